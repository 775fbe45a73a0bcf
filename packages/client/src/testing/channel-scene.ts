import {
  ChannelSender,
  type DiscreteMedia,
  filePackets,
  type TrafficKey,
  trafficKeyOf,
  writeMikey,
} from "@talkburst/channel";
import { type RtpPacket, writeRtp } from "@talkburst/rtp";
import {
  type ChannelFiles,
  type ChannelSpeech,
  type Description,
  isChannelStream,
  PCMU,
  parseDescription,
  type Stream,
  withChannel,
  withoutChannel,
  writeDescription,
} from "@talkburst/sdp";
import type { HeaderFieldsInit, SipMessage, SipRequest, SipResponse } from "@talkburst/sip";
import type { Session } from "../index.ts";
import { randomUint32 } from "../random.ts";
import { sdpBody, sdpIn } from "../signalling/poc-headers.ts";
import { Inbox } from "./inbox.ts";
import { type Call, Scene, type SceneOptions } from "./scene.ts";

export const ALLOW_UPDATE = ["Allow", "INVITE, ACK, BYE, UPDATE"] as const;

export function channelAt(address: string): [ChannelSpeech, ChannelFiles] {
  const common = { ttl: 16, direction: "sendonly", mbms: { tmgi: 123_869_108_302_929, counting: true } } as const;
  return [
    { kind: "channel-speech", ...common, group: { address, port: 5004 }, label: "c", formats: [PCMU] },
    { kind: "channel-files", ...common, group: { address, port: 5006 }, label: "f", tsi: 9 },
  ];
}

function read(sdp: string | undefined): Description {
  const parsed = parseDescription(sdp ?? "");
  if (!parsed.ok) throw new Error(parsed.cause);
  return parsed.description;
}

/** Each m-line by its kind and direction. */
export function linesOf(message: SipMessage): string[] {
  return read(sdpIn(message)).streams.map((each) =>
    "direction" in each ? `${each.kind} ${each.direction}` : each.kind,
  );
}

function keyOf(generation: number): TrafficKey {
  return trafficKeyOf("secret", "session", generation);
}

/** A session whose scripted server has a channel. */
export class ChannelScene {
  readonly scene: Scene;
  readonly session: Session;
  readonly inDialog: Call["inDialog"];
  /** The sequence number of each frame. */
  readonly heard = new Inbox<number>();
  readonly changes = new Inbox<boolean>();
  channel = channelAt("239.1.2.3");
  /** The one that the channel is sent under. */
  generation = 1;
  sessionKey: Uint8Array = new Uint8Array(16);
  readonly #senders = new Map<number, ChannelSender>();
  #toi = 0;

  /** The client joins a chat, so that no floor request is under way. */
  static async set(options: SceneOptions = {}, headers: HeaderFieldsInit = [ALLOW_UPDATE]): Promise<ChannelScene> {
    const scene = await Scene.set({ multicast: true, ...options });
    return new ChannelScene(scene, await scene.take(scene.client.join("sip:crew@example.org"), headers));
  }

  constructor(scene: Scene, { session, inDialog }: Pick<Call, "session" | "inDialog">) {
    this.scene = scene;
    this.session = session;
    this.inDialog = inDialog;
    session.on("audio", ({ sequence }) => this.heard.put(sequence)).on("multicast", (on) => this.changes.put(on));
  }

  /** The server's side, with the channel and unicast on hold, or with neither. */
  sdp(tuned: boolean, generation?: number, change = (description: Description): Description => description): string {
    const held = (stream: Stream): Stream => (stream.kind === "speech" ? { ...stream, direction: "recvonly" } : stream);
    const { streams } = read(this.scene.relay.sdp());
    const full = withChannel({ streams: tuned ? streams.map(held) : streams }, this.channel);
    const mikey =
      generation === undefined
        ? undefined
        : writeMikey({ sessionKey: this.sessionKey, trafficKey: keyOf(generation), generation, now: Date.now() });
    const description = change(tuned ? { ...full, mikey } : withoutChannel(full));
    return writeDescription(description, { id: 1, version: randomUint32(), address: "127.0.0.1" });
  }

  inform(sdp: string = this.sdp(true)): Promise<SipResponse> {
    const headers: HeaderFieldsInit = [
      ["Info-Package", "poc-multicast"],
      ["Content-Disposition", "Info-Package"],
    ];
    return this.scene.server.ask(this.inDialog("INFO", { headers, body: sdpBody(sdp) }));
  }

  offer(sdp: string): Promise<SipResponse> {
    return this.scene.server.ask(this.inDialog("UPDATE", { body: sdpBody(sdp) }));
  }

  /** Does that again and again until the work is done. */
  async repeating<Result>(step: () => Promise<unknown>, work: Promise<Result>): Promise<Result> {
    const timer = setInterval(() => void step(), 20);
    return work.finally(() => clearInterval(timer));
  }

  /** The client's next offer, for which beacons are sent. */
  nextOffer(method = "UPDATE"): Promise<SipRequest> {
    return this.repeating(() => this.beacon(), this.scene.server.expect(method));
  }

  /** Answers as the server does, and waits until the client has read that. */
  async accept(offer: SipRequest, generation: number = this.generation): Promise<SipRequest> {
    const key = offer.headers.get("poc-session-key");
    if (key) this.sessionKey = Buffer.from(key, "base64");
    const tuned = read(sdpIn(offer)).streams.some(isChannelStream);
    this.scene.server.reply(offer, 200, { body: sdpBody(this.sdp(tuned, generation)) });
    await this.scene.sync();
    return offer;
  }

  /** Gives the offer by which the client has joined. */
  async tuneIn(method = "UPDATE"): Promise<SipRequest> {
    await this.inform();
    const offer = await this.accept(await this.nextOffer(method));
    await this.changes.take((on) => on);
    return offer;
  }

  send(bytes: Uint8Array): Promise<void> {
    return this.scene.groups.send(this.channel[0].group, bytes);
  }

  beacon(): Promise<void> {
    return this.send(this.#senderOf(this.generation).beacon(Date.now()));
  }

  packet(sequence: number, packet: Partial<RtpPacket> = {}, generation: number = this.generation): Uint8Array {
    const usual = { marker: false, payloadType: 0, timestamp: sequence * 160, ssrc: 7, payload: Uint8Array.of(0xff) };
    return this.#senderOf(generation).speech(writeRtp({ ...usual, sequence, ...packet }), Date.now()) as Uint8Array;
  }

  async speak(...sequences: number[]): Promise<void> {
    for (const sequence of sequences) await this.send(this.packet(sequence));
  }

  async speakUnicast(...sequences: number[]): Promise<void> {
    for (const sequence of sequences) await this.scene.relay.speak(sequence);
  }

  async sendFile(media: DiscreteMedia): Promise<void> {
    const { group, tsi } = this.channel[1];
    const packets = filePackets(keyOf(this.generation), { tsi, toi: ++this.#toi, now: Date.now() }, media);
    for (const packet of packets) await this.scene.groups.send(group, packet);
  }

  /** All that has been heard, once that frame has. */
  async heardUpTo(last: number): Promise<number[]> {
    await this.heard.take((sequence) => sequence === last);
    return this.heard.all;
  }

  #senderOf(generation: number): ChannelSender {
    const known = this.#senders.get(generation);
    const sender = known ?? new ChannelSender(keyOf(generation), { payloadType: 0, nextSsrc: randomUint32 });
    this.#senders.set(generation, sender);
    return sender;
  }
}
