import { readFileSync } from "node:fs";
import { type Client, createClient, type Qoe, RefusalError, type Session } from "@talkburst/client";
import { messageOf, within } from "@talkburst/runtime";
import type { ProbeSettings } from "./config.ts";
import type { Account, Subscribers } from "./subscribers.ts";
import { type Hearing, playTone } from "./tone.ts";

export const STAGES = ["provision", "register", "call", "floor", "audio", "access", "hang_up"] as const;
export type Stage = (typeof STAGES)[number];

/** With more lost than this, speech is not understood. */
const MAX_LOSS = 0.2;
/** The tone and the wait for its last packet, which do not count against a stage's time. */
const TONE_MS = 1500;

export interface Failure {
  readonly stage: Stage;
  readonly cause: string;
  /** Of a SIP refusal. */
  readonly status?: number;
}

/** What one call has shown, as far as it came. */
export interface Findings {
  callId?: string;
  setupMs?: number;
  accessMs?: number;
  hearing?: Hearing;
  failure?: Failure;
}

function qoeOf({ probeQoe }: ProbeSettings): Qoe {
  return probeQoe === "government-use" ? { profile: probeQoe, wpsLevel: 4 } : probeQoe;
}

async function takeFloor(session: Session): Promise<void> {
  const result = await session.press();
  if (result.outcome === "denied") throw new Error(`the floor was denied: ${result.reason}`);
  if (result.outcome === "cancelled") throw new Error("the session ended before the floor was granted");
}

/** One call from registration to hang-up. Its clients are new, so it inherits nothing from an outage. It never rejects. */
export async function tryCall(settings: ProbeSettings, subscribers: Subscribers): Promise<Findings> {
  const findings: Findings = {};
  const clients: Client[] = [];
  let current: Stage = "register";
  const stage = async <T>(name: Stage, work: () => Promise<T>, extraMs = 0): Promise<T> => {
    current = name;
    const working = work();
    if (await within(settings.probeTimeout + extraMs, working)) return working;
    throw new Error(`no answer in ${settings.probeTimeout / 1000} s`);
  };
  const register = async (account: Account): Promise<Client> => {
    const { sipServer, sipTransport: transport, sipCaFile } = settings;
    const ca = sipCaFile === undefined ? undefined : readFileSync(sipCaFile);
    const client = createClient({ ...account, server: { ...sipServer, transport }, ca, qoe: qoeOf(settings) });
    clients.push(client);
    await client.register();
    return client;
  };

  try {
    const [caller, listener] = await stage("register", () =>
      Promise.all([register(subscribers.caller), register(subscribers.listener)]),
    );
    const [mouth, ear] = await stage("call", () => {
      const calledAt = performance.now();
      const answered = caller.call(subscribers.group).then((session) => {
        Object.assign(findings, { callId: session.callId, setupMs: performance.now() - calledAt });
        return session;
      });
      return Promise.all([answered, listener.next("session")]);
    });
    await stage("floor", () => Promise.all([takeFloor(mouth), ear.talker ?? ear.next("taken")]));
    const { sent, lost } = await stage("audio", async () => (findings.hearing = await playTone(mouth, ear)), TONE_MS);
    if (lost > MAX_LOSS * sent) throw new Error(`${lost} of ${sent} packets were not heard`);
    findings.accessMs = await stage("access", async () => {
      await Promise.all([ear.floor === "idle" || ear.next("idle"), mouth.release()]);
      const pressedAt = performance.now();
      await takeFloor(ear);
      return performance.now() - pressedAt;
    });
    await stage("hang_up", async () => {
      await ear.release();
      await mouth.hangUp();
      await ear.hangUp();
    });
  } catch (error) {
    const status = error instanceof RefusalError ? error.status : undefined;
    findings.failure = { stage: current, cause: messageOf(error), status };
  }
  // A stage that was given up may still finish, and must not add to what is reported.
  const reported = { ...findings };
  await Promise.all(clients.map((client) => client.close()));
  return reported;
}
