import { type Ack, type Connect, ConnectSessionType, type FloorMessage } from "@talkburst/floor-protocol";
import { type HeaderFieldsInit, type SipRequest, type SipResponse, tagOf } from "@talkburst/sip";
import { SIPFRAG_TYPE, writeSipfrag } from "@talkburst/sip-bodies";
import type { PreEstablishedSession, Session } from "../index.ts";
import { sdpBody } from "../signalling/poc-headers.ts";
import { type Call, GROUP, IDENTITY, Scene, type SceneOptions } from "./scene.ts";

export const CONFERENCE = "sip:standing@example.org";

/** The Connect that answers a call to the group. */
export const CONNECT: Connect = {
  kind: "connect",
  sessionType: ConnectSessionType.prearranged,
  manualAnswerOverride: false,
  sessionIdentity: IDENTITY,
  groupIdentity: GROUP,
  groupName: "Crew",
};

/** The Connect by which Bo invites. */
export const INVITING: Connect = { ...CONNECT, inviterUri: "sip:bo@example.org", inviterName: "Bo" };

/** Answers the INVITE of a Pre-established Session. */
export async function answerStanding(scene: Scene, headers: HeaderFieldsInit = []): Promise<SipRequest> {
  const invite = await scene.server.expect("INVITE");
  const fields: HeaderFieldsInit = [...headers, ["Contact", `<${CONFERENCE}>;isfocus`], ["Allow", "UPDATE, REFER"]];
  scene.relay.aimAt(invite);
  scene.server.reply(invite, 200, { headers: fields, body: sdpBody(scene.relay.sdp()) });
  await scene.server.expect("ACK");
  return invite;
}

/** A scene whose client has a Pre-established Session. */
export class StandingScene {
  readonly scene: Scene;
  readonly standing: PreEstablishedSession;
  readonly invite: SipRequest;
  readonly inDialog: Call["inDialog"];

  static async set(options: SceneOptions = {}, headers: HeaderFieldsInit = []): Promise<StandingScene> {
    const scene = await Scene.set(options);
    const [standing, invite] = await Promise.all([scene.client.preEstablish(), answerStanding(scene, headers)]);
    return new StandingScene(scene, standing, invite);
  }

  private constructor(scene: Scene, standing: PreEstablishedSession, invite: SipRequest) {
    this.scene = scene;
    this.standing = standing;
    this.invite = invite;
    this.inDialog = scene.dialog(invite.callId, tagOf(invite.from));
  }

  /** Sends a Connect or a Disconnect, and gives its Ack. */
  async signal(message: FloorMessage): Promise<Ack> {
    await this.scene.relay.tell(message);
    return (await this.scene.relay.expect("ack")) as Ack;
  }

  async invited(connect: Connect = INVITING): Promise<Session> {
    const [session] = await Promise.all([this.scene.client.next("session"), this.signal(connect)]);
    return session;
  }

  /** Takes the next REFER. */
  async referred(status = 202): Promise<SipRequest> {
    const refer = await this.scene.server.expect("REFER");
    this.scene.server.reply(refer, status);
    return refer;
  }

  report(refer: SipRequest, status: number, warning?: string): Promise<SipResponse> {
    const headers: HeaderFieldsInit = [
      ["Event", `refer;id=${refer.cseq.number}`],
      ["Subscription-State", status < 200 ? "active;expires=60" : "terminated"],
    ];
    const body = { type: SIPFRAG_TYPE, content: writeSipfrag({ status, warning: warning && `399 x "${warning}"` }) };
    return this.scene.server.ask(this.inDialog("NOTIFY", { headers, body }));
  }

  /** Sends the re-INVITE of a manual answer. */
  reinvite(sdp?: string): SipRequest {
    const headers: HeaderFieldsInit = [
      ["Referred-By", '"Bo" <sip:bo@example.org>'],
      ["P-Asserted-Identity", `"Crew" <${GROUP}>`],
    ];
    const reinvite = this.inDialog("INVITE", this.scene.answer(headers, sdp));
    this.scene.server.send(reinvite);
    return reinvite;
  }
}
