import { type Contents, type HeaderFieldsInit, type SipRequest, type SipResponse, tagOf } from "@talkburst/sip";
import type { Client, ClientOptions, Session } from "../index.ts";
import type { Membership } from "../network.ts";
import { nodeNetwork } from "../node/node-network.ts";
import { PocClient } from "../poc-client.ts";
import { randomToken } from "../random.ts";
import { settle } from "../settings.ts";
import { sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { ScriptedGroups } from "./scripted-groups.ts";
import { ScriptedRelay } from "./scripted-relay.ts";
import { ScriptedServer, SERVER_TAG } from "./scripted-server.ts";

export const ANN = "sip:ann@example.org";
export const GROUP = "sip:crew@example.org";
export const IDENTITY = "sip:s1@example.org;session=prearranged";

export interface Call {
  readonly session: Session;
  readonly invite: SipRequest;
  readonly answer: SipResponse;
  /** The server's next request in the dialog. An ACK repeats the last CSeq. */
  inDialog(method: string, contents?: Contents): SipRequest;
}

export interface SceneOptions extends Partial<Omit<ClientOptions, "server">> {
  readonly transport?: "udp" | "tcp";
  readonly host?: string;
  /** Whether PUBLISH is left to the test. Otherwise it is answered unseen. */
  readonly publishing?: boolean;
}

const teardowns: (() => unknown)[] = [];

/** Closes all that scenes have opened: for `afterEach`. */
export async function strikeScenes(): Promise<void> {
  for (const teardown of teardowns.splice(0).toReversed()) await teardown();
}

/** A real client, and a scripted server and relay for it. */
export class Scene {
  readonly client: Client;
  readonly server: ScriptedServer;
  readonly relay: ScriptedRelay;
  readonly groups: ScriptedGroups;

  static async set({
    transport = "udp",
    host = "127.0.0.1",
    publishing,
    ...options
  }: SceneOptions = {}): Promise<Scene> {
    const server = await ScriptedServer.start(transport, host);
    if (!publishing)
      server.routine = (request): boolean => request.method === "PUBLISH" && !!server.reply(request, 200);
    const settings = settle({ uri: ANN, password: "secret", server: server.address, ...options });
    const groups = new ScriptedGroups();
    const client = new PocClient(settings, {
      ...nodeNetwork(settings.server),
      joinGroup: (group, _interface, receive): Promise<Membership> => groups.join(group, receive),
    });
    const scene = new Scene(client, server, await Scene.relay(host), groups);
    teardowns.push(async () => {
      const refusals: Record<string, number> = { INVITE: 487, SUBSCRIBE: 481 };
      server.routine = (request): boolean => {
        if (request.method !== "ACK") server.reply(request, refusals[request.method] ?? 200);
        return true;
      };
      // What a test has left unanswered is answered now, so that closing need not wait.
      for (const request of server.requests.all) server.routine(request);
      await client.close();
      server.close();
    });
    return scene;
  }

  static async relay(host = "127.0.0.1"): Promise<ScriptedRelay> {
    const relay = await ScriptedRelay.open(host);
    teardowns.push(() => relay.close());
    return relay;
  }

  private constructor(client: Client, server: ScriptedServer, relay: ScriptedRelay, groups: ScriptedGroups) {
    this.client = client;
    this.server = server;
    this.relay = relay;
    this.groups = groups;
  }

  async register(headers: HeaderFieldsInit = []): Promise<SipRequest> {
    const registering = this.client.register();
    const request = await this.server.expect("REGISTER");
    this.server.reply(request, 200, { headers });
    await registering;
    return request;
  }

  /** Answers the INVITE of a call that has been begun. The floor says nothing. */
  async take(calling: Promise<Session>, headers: HeaderFieldsInit = [], sdp?: string): Promise<Call> {
    const invite = await this.server.expect("INVITE");
    this.relay.aimAt(invite);
    const answer = this.server.reply(invite, 200, this.answer(headers, sdp));
    await this.server.expect("ACK");
    return { session: await calling, invite, answer, inDialog: this.dialog(invite.callId, tagOf(invite.from)) };
  }

  /** What a 200 to a call says. The given headers win. */
  answer(headers: HeaderFieldsInit = [], sdp: string = this.relay.sdp()): Contents {
    return { headers: [...headers, ["Contact", `<${IDENTITY}>;isfocus`]], body: sdpBody(sdp) };
  }

  /** The client calls, and is answered. The floor says nothing. */
  call(headers: HeaderFieldsInit = [], sdp?: string): Promise<Call> {
    return this.take(this.client.call(GROUP), headers, sdp);
  }

  /** The client calls, and has the floor. */
  async talk(sdp?: string): Promise<Call> {
    const call = await this.call([], sdp);
    await this.relay.tell({ kind: "granted", stopTalkingTime: 30 });
    await call.session.press();
    return call;
  }

  /** An invitation from the group, not yet sent. The given headers win. */
  invitation(headers: HeaderFieldsInit = [], sdp: string = this.relay.sdp()): SipRequest {
    return this.server.compose({
      method: "INVITE",
      uri: ANN,
      from: { uri: GROUP, displayName: "Crew", tag: SERVER_TAG },
      to: { uri: ANN },
      callId: randomToken(),
      cseq: 1,
      ...this.answer([...headers, ["Referred-By", '"Bo" <sip:bo@example.org>'], ["Answer-Mode", "Auto"]], sdp),
    });
  }

  /** The registered client is invited, and answers automatically. */
  async invite(headers: HeaderFieldsInit = [], sdp?: string): Promise<Call> {
    const invite = this.invitation(headers, sdp);
    const [session, answer] = await Promise.all([this.client.next("session"), this.server.ask(invite)]);
    return { session, invite, answer, inDialog: this.acknowledge(answer) };
  }

  acknowledge(answer: SipResponse): Call["inDialog"] {
    const inDialog = this.dialog(answer.callId, tagOf(answer.to));
    this.relay.aimAt(answer);
    this.server.send(inDialog("ACK"));
    return inDialog;
  }

  dialog(callId: string, clientTag: string | undefined): Call["inDialog"] {
    let cseq = 1;
    return (method, contents = {}): SipRequest => {
      const [from, to] = [
        { uri: GROUP, tag: SERVER_TAG },
        { uri: ANN, tag: clientTag },
      ];
      return this.server.compose({
        method,
        uri: ANN,
        from,
        to,
        callId,
        cseq: method === "ACK" ? cseq : ++cseq,
        ...contents,
      });
    };
  }

  /** Takes the next UPDATE, and gives its offer. */
  async updated(status = 200, sdp: string = this.relay.sdp()): Promise<string> {
    const update = await this.server.expect("UPDATE");
    this.server.reply(update, status, status < 300 ? { body: sdpBody(sdp) } : {});
    return sdpIn(update) ?? "";
  }

  /** A round trip: whatever the client sent over SIP before it has then arrived. */
  async sync(): Promise<void> {
    await this.server.ask(this.dialog(randomToken(), undefined)("OPTIONS"));
  }
}
