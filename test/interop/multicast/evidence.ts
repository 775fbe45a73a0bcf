import { readMikey, type TrafficKey } from "@talkburst/channel";
import type { Datagram } from "./dissection.ts";
import { CORE } from "./namespaces.ts";
import { CHANNEL_PORT, speechIn } from "./speech.ts";

export interface Packet {
  /** Unix time in milliseconds. */
  readonly at: number;
  readonly port: number;
  readonly bytes: Buffer;
  readonly fields: Datagram;
}

export interface Message extends Packet {
  /** Whose dialog it is in. */
  readonly name: string | undefined;
  readonly fromServer: boolean;
  /** Empty in a response. */
  readonly method: string;
  readonly text: string;
}

export interface Delivery {
  readonly at: number;
  readonly name: string | undefined;
  readonly generation: number;
  readonly trafficKey: TrafficKey;
}

/** What a capture shows of the handsets' SIP, their keys and the ways of the speech. */
export class Evidence {
  readonly packets: readonly Packet[];
  readonly sip: readonly Message[];
  readonly channel: readonly Packet[];
  readonly sessionKeys: Buffer[] = [];
  readonly deliveries: Delivery[] = [];
  /** Whose each RTP port is, by the handsets' SDP. */
  readonly #ports = new Map<number, string | undefined>();

  constructor(datagrams: readonly Datagram[], callIds: Readonly<Record<string, string>>) {
    this.packets = datagrams.map((fields) => ({
      at: Number(fields["frame.time_epoch"]) * 1000,
      port: Number(fields["udp.dstport"]),
      bytes: Buffer.from(fields["udp.payload"], "hex"),
      fields,
    }));
    this.channel = this.packets.filter(({ port }) => port === CHANNEL_PORT);
    this.sip = this.packets
      .filter(({ fields }) => fields["sip.Call-ID"] !== "")
      .map((packet) => ({
        ...packet,
        name: callIds[packet.fields["sip.Call-ID"]],
        fromServer: packet.fields["ip.src"] === CORE.ipv4.address,
        method: packet.fields["sip.Method"],
        text: packet.bytes.toString("latin1"),
      }));
    for (const message of this.sip) this.#read(message);
  }

  /** Who was sent that packet of the talker by unicast. */
  unicastOf(sequence: number): (string | undefined)[] {
    const copies = this.packets.filter(({ bytes, fields }) => {
      const speech = speechIn(bytes);
      return fields["ip.src"] === CORE.ipv4.address && speech?.way === "unicast" && speech.sequence === sequence;
    });
    return copies.map(({ port }) => this.#ports.get(port)).toSorted();
  }

  channelCopiesOf(sequence: number): number {
    return this.channel.filter(({ bytes }) => speechIn(bytes)?.sequence === sequence).length;
  }

  /** The distinct traffic keys: all, or those that one handset was given before some time. */
  keys(holder?: string, before = Infinity): TrafficKey[] {
    const given = this.deliveries.filter(({ name, at }) => name === (holder ?? name) && at < before);
    return [...new Map(given.map(({ trafficKey }) => [trafficKey.key.join(), trafficKey])).values()];
  }

  #read({ at, name, fromServer, text }: Message): void {
    const [, port] = /^m=audio (\d+) RTP\/AVP/m.exec(text) ?? [];
    if (port && !fromServer) this.#ports.set(Number(port), name);
    const [, sessionKey] = /^PoC-Session-Key: (\S+)/m.exec(text) ?? [];
    if (sessionKey) this.sessionKeys.push(Buffer.from(sessionKey, "base64"));
    const [, mikey] = /^a=key-mgmt:mikey (\S+)/m.exec(text) ?? [];
    if (!mikey || !fromServer) return;
    const reading = this.sessionKeys.map((key) => readMikey(mikey, key)).find(({ ok }) => ok);
    if (!reading?.ok) throw new Error(`no session key opens the MIKEY message to ${name}`);
    this.deliveries.push({ at, name, generation: reading.generation, trafficKey: reading.trafficKey });
  }
}
