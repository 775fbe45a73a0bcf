import type { Endpoint } from "@talkburst/contracts/call";
import { type ClientMessage, decodeFloorPacket, encodeFloorPacket } from "@talkburst/floor-protocol";
import { floorOf, parseDescription, speechOf } from "@talkburst/sdp";
import type { Datagrams } from "../world/datagrams.ts";
import type { World } from "../world/world.ts";

/** A tenth of a real codec's rate, and still more often than a relay reports media. */
const PACKET_MS = 200;
const REQUEST_REPEAT_MS = 600;
const RTP_HEADER_BYTES = 12;

/** A speech packet's payload is its talker's participant id. */
export function talkerOf(packet: Uint8Array): string {
  return Buffer.from(packet).toString("latin1", RTP_HEADER_BYTES);
}

/** Its timestamp is the world's time. */
export function spokenAt(packet: Uint8Array): number {
  return Buffer.from(packet).readUInt32BE(4);
}

type Button =
  | { readonly state: "up" }
  | { readonly state: "pressed" | "queued" }
  | { readonly state: "talking"; packetsLeft: number };

/** The user plane of one call: its button, its speech and its floor packets. */
export class Radio {
  readonly speech: Endpoint;
  readonly sdp: string;
  heardAt = Number.NEGATIVE_INFINITY;
  readonly #world: World;
  readonly #datagrams: Datagrams;
  readonly #participant: string;
  readonly #control: Endpoint;
  #relay: { readonly speech: Endpoint; readonly control: Endpoint } | undefined;
  #button: Button = { state: "up" };
  #sequence: number;
  #isOff = false;

  constructor(world: World, datagrams: Datagrams, participant: string, speech: Endpoint) {
    const { address, port } = speech;
    this.#world = world;
    this.#datagrams = datagrams;
    this.#participant = participant;
    this.#sequence = world.chance.oneOf([0, 65_530]);
    this.speech = speech;
    this.#control = { address, port: port + 2 };
    this.sdp = [
      ...["v=0", `o=- 1 1 IN IP4 ${address}`, "s=-", `c=IN IP4 ${address}`, "t=0 0", `m=audio ${port} RTP/AVP 0`],
      `m=application ${port + 2} udp TBCP`,
      `a=fmtp:TBCP queuing=${world.chance.odds(0.8) ? 1 : 0}; tb_priority=3\r\n`,
    ].join("\r\n");
    datagrams.bind(world.outside, speech, () => {
      this.heardAt = world.now;
      world.count("speech heard");
    });
    datagrams.bind(world.outside, this.#control, (packet) => this.#take(packet));
  }

  /** Turns to the leg that the server's description names. */
  tune(sdp: string): void {
    const parsed = parseDescription(sdp);
    const speech = parsed.ok ? speechOf(parsed.description)?.rtp : undefined;
    const control = parsed.ok ? floorOf(parsed.description)?.endpoint : undefined;
    if (!speech || !control) throw new Error(`${this.#participant} got a description that it cannot use`);
    if (this.#relay && this.#relay.speech.address !== speech.address)
      this.#world.count("client moved to another relay");
    this.#relay = { speech, control };
  }

  press(): void {
    if (this.#button.state !== "up") return;
    const { chance } = this.#world;
    const pressed: Button = { state: "pressed" };
    const priority = chance.oneOf([1, 1, 1, 2, 3]);
    const ask = (triesLeft: number): void => {
      if (this.#button !== pressed) return;
      if (triesLeft === 0) {
        this.#release();
        return;
      }
      this.#say({ kind: "request", priority });
      this.#world.after(REQUEST_REPEAT_MS, () => ask(triesLeft - 1));
    };
    this.#button = pressed;
    ask(6);
  }

  switchOff(): void {
    this.#isOff = true;
    this.#button = { state: "up" };
  }

  #take(packet: Uint8Array): void {
    const decoded = decodeFloorPacket(packet);
    if (!decoded.ok) throw new Error(`${this.#participant} got a bad floor packet: ${decoded.cause}`);
    if (this.#isOff || !this.#relay) return;
    const { kind } = decoded.message;
    const { state } = this.#button;
    const { chance } = this.#world;
    if (kind === "granted" && state !== "talking") this.#talk({ state: "talking", packetsLeft: chance.between(1, 25) });
    else if (kind === "queue-status" && state === "pressed") this.#wait({ state: "queued" });
    else if (kind === "deny" && state !== "talking") this.#button = { state: "up" };
    // Some talk on, whatever they are told: only the gate keeps them from being heard.
    else if ((kind === "revoke" || kind === "taken") && state === "talking" && chance.odds(0.4)) this.#release();
  }

  #wait(queued: Button): void {
    this.#button = queued;
    this.#world.after(this.#world.chance.between(1000, 10_000), () => this.#button === queued && this.#release());
  }

  #talk(talking: Button & { state: "talking" }): void {
    const speak = (): void => {
      if (this.#button !== talking || !this.#relay) return;
      if (talking.packetsLeft-- === 0) {
        this.#release();
        return;
      }
      const packet = Buffer.alloc(RTP_HEADER_BYTES + this.#participant.length);
      this.#sequence = (this.#sequence + 1) & 0xffff;
      packet.writeUInt8(0x80, 0);
      packet.writeUInt16BE(this.#sequence, 2);
      packet.writeUInt32BE(Math.ceil(this.#world.now), 4);
      packet.writeUInt32BE(this.speech.port, 8);
      packet.write(this.#participant, RTP_HEADER_BYTES, "latin1");
      this.#datagrams.send(this.speech, this.#relay.speech, packet);
      this.#world.after(PACKET_MS, speak);
    };
    this.#button = talking;
    speak();
  }

  #release(): void {
    this.#say({ kind: "release", lastSequence: this.#button.state === "talking" ? this.#sequence : undefined });
    this.#button = { state: "up" };
  }

  #say(message: ClientMessage): void {
    this.#world.note(`${this.#participant} sends`, message);
    if (this.#relay)
      this.#datagrams.send(this.#control, this.#relay.control, encodeFloorPacket(this.speech.port, message));
  }
}
