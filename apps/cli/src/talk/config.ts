import { type Environment, flagName, OperatorError, readSettings, setting, sharedSettings } from "@talkburst/runtime";
import { z } from "zod";
import { probeSettings } from "../probe/config.ts";

function address(text: string): string {
  if (!/^(sips?:)?[^\s@:<>?"\p{C}]+(@[^\s@<>?"\p{C}]+)?$/iu.test(text)) {
    throw new Error("is not an address; try ann or sip:ann@example.org");
  }
  return text;
}

function addresses(text: string): string[] {
  const all = setting.list(text);
  if (all.length === 0) throw new Error("names nobody; try ann,bo");
  return all.map(address);
}

export const talkSettings = z.object({
  user: setting.parsed(address).optional().describe("Who you are: `sip:ann@example.org`, or `ann`. Required."),
  password: z
    .string()
    .optional()
    .describe("Unset, a terminal is asked for it. As a flag it shows in the list of processes."),
  displayName: z.string().optional().describe("Your nick name."),
  domain: sharedSettings.shape.domain.describe("Your domain, if `--user` has none. Other bare names take yours."),
  sipServer: probeSettings.shape.sipServer.describe("Where SIP goes, as `host:port`."),
  sipTransport: probeSettings.shape.sipTransport,
  sipCaFile: z
    .string()
    .optional()
    .describe("With `tls`, the authorities to trust in place of the public ones, in PEM."),
  call: setting.parsed(address).optional().describe("A pre-arranged group to call."),
  join: setting.parsed(address).optional().describe("A chat group to join."),
  invite: setting.parsed(addresses).optional().describe("One user to call, or several, separated by commas."),
  alert: setting.parsed(address).optional().describe("A user to ask for a call back, by an Instant Personal Alert."),
  subject: z.string().optional().describe("The text that goes with the call or the alert."),
  answerMode: setting.oneOf("auto", "manual").prefault("auto").describe("`auto`, or `manual` to let calls ring."),
  preEstablished: setting.flag().prefault("false").describe("Keep a pre-established session, and make calls over it."),
  multicast: setting.flag().prefault("false").describe("Listen to a session's multicast channel, where it has one."),
  multicastInterface: z
    .string()
    .optional()
    .describe("With `--multicast`, the name or an address of the interface to listen on. Unset, the routes decide."),
  priority: setting
    .oneOf("normal", "high", "pre-emptive")
    .prefault("normal")
    .describe("Of your floor requests: `normal`, `high` or `pre-emptive`."),
  send: z.string().optional().describe("A WAV file that is your voice, or `-` for standard input."),
  sendTimeout: setting
    .duration("1s", "24h")
    .prefault("30s")
    .describe("Without a terminal, how long `--send` waits for a session, a listener and the floor."),
  record: z.string().optional().describe("A WAV file for what you hear."),
  recordLimit: setting
    .duration("1s", "72h")
    .prefault("12h")
    .describe("The length at which the recording stops. An hour is 57.6 MB."),
  overwrite: setting.flag().prefault("false").describe("Let `--record` replace a file."),
  microphone: z.string().optional().describe("A FIFO with your voice: 16-bit little-endian samples, mono, 8 kHz."),
  speaker: z.string().optional().describe("A FIFO for what you hear, in the same format."),
});

/** Whom to call. */
export type Target =
  | { readonly kind: "call" | "join"; readonly group: string }
  | { readonly kind: "invite"; readonly users: readonly string[] };

type Given = z.output<typeof talkSettings>;

/** With every address in full. */
export interface TalkSettings extends Omit<Given, "user" | "domain" | "call" | "join" | "invite"> {
  readonly user: string;
  readonly target: Target | undefined;
}

function inFull(text: string, domain: string): string {
  return `${/^sips?:/i.test(text) ? "" : "sip:"}${text}${text.includes("@") ? "" : `@${domain}`}`;
}

function atMostOne(given: Given, ...keys: readonly (keyof Given)[]): void {
  const flags = keys.filter((key) => given[key] !== undefined).map(flagName);
  if (flags.length > 1) throw new OperatorError(`${flags.join(" and ")} do not go together; give one of them`);
}

export function readTalkSettings(environment: Environment): TalkSettings {
  const given = readSettings(talkSettings, environment);
  atMostOne(given, "call", "join", "invite", "alert");
  atMostOne(given, "send", "microphone");
  if (given.user === undefined) throw new OperatorError("say who you are with --user, such as sip:ann@example.org");
  if (given.sipCaFile !== undefined && given.sipTransport !== "tls") {
    throw new OperatorError("--sip-ca-file needs --sip-transport tls");
  }
  const user = inFull(given.user, given.domain);
  const full = (text: string): string => inFull(text, user.slice(user.indexOf("@") + 1));
  const { call, join, invite, alert } = given;
  let target: Target | undefined;
  if (call) target = { kind: "call", group: full(call) };
  if (join) target = { kind: "join", group: full(join) };
  if (invite) target = { kind: "invite", users: invite.map(full) };
  return { ...given, user, target, alert: alert && full(alert) };
}
