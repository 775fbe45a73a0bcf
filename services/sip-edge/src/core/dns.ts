import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { getServers } from "node:dns";
import { lookup } from "node:dns/promises";
import { connect } from "node:net";
import { formatHostPort, type HostPort, parseHostPort } from "@talkburst/sip";
import packets, { type Answer, type Packet } from "dns-packet";
import ipaddr from "ipaddr.js";

export type RecordType = "NAPTR" | "SRV" | "A" | "AAAA";
export type DnsRecord<Type extends RecordType> = Answer & { readonly type: Type };

export interface Found<Type extends RecordType> {
  readonly records: readonly DnsRecord<Type>[];
  /** The least of the answer, its aliases included. Infinity when it is empty. */
  readonly ttlSeconds: number;
}

/** Rejects when no server gives an answer. A name that does not exist has no records. */
export type Dns = <Type extends RecordType>(name: string, type: Type) => Promise<Found<Type>>;

const QUERY_TIMEOUT_MS = 1000;
const ROUNDS = 2;
const [NO_ERROR, NO_SUCH_NAME] = [0, 3];
/** The system's resolver tells none. */
const SYSTEM_TTL_SECONDS = 30;

/** An IP address with an optional port. */
export function parsePlace(text: string): HostPort | undefined {
  const place = parseHostPort(ipaddr.IPv6.isValid(text) ? `[${text}]` : text);
  return place && place.port !== 0 && isAddress(place.host) ? place : undefined;
}

export function isAddress(host: string): boolean {
  return host.includes(":") || ipaddr.IPv4.isValidFourPartDecimal(host);
}

/** Node's own resolver tells no TTL of an SRV record, so the servers are asked directly. With none, the system's are. */
export function dnsClient(configured: readonly HostPort[]): Dns {
  return async <Type extends RecordType>(name: string, type: Type): Promise<Found<Type>> => {
    if (configured.length > 0) return query(configured, name, type);
    // The hosts file and the search list count for addresses.
    const asked = query(
      getServers().flatMap((server) => parsePlace(server) ?? []),
      name,
      type,
    );
    if (type !== "A" && type !== "AAAA") return asked;
    const found = await asked.catch(() => undefined);
    if (found?.records.length) return found;
    const addresses = await lookup(name, { family: type === "A" ? 4 : 6, all: true }).catch(() => []);
    const records = addresses.map(({ address }) => ({ type, name, data: address }) as DnsRecord<Type>);
    return records.length > 0 ? { records, ttlSeconds: SYSTEM_TTL_SECONDS } : asked;
  };
}

async function query<Type extends RecordType>(
  servers: readonly HostPort[],
  name: string,
  type: Type,
): Promise<Found<Type>> {
  let cause = "there is no DNS server";
  for (const server of Array.from({ length: ROUNDS }, () => servers).flat()) {
    const id = randomInt(2 ** 16);
    const question: Packet = { type: "query", id, flags: packets.RECURSION_DESIRED, questions: [{ type, name }] };
    const short = await exchange(server, question, overUdp);
    const reply = (short?.flags ?? 0) & packets.TRUNCATED_RESPONSE ? await exchange(server, question, overTcp) : short;
    const code = reply && (reply.flags ?? 0) & 0xf;
    if (code === NO_ERROR || code === NO_SUCH_NAME) {
      const answers = reply?.answers ?? [];
      return {
        records: answers.filter((answer): answer is DnsRecord<Type> => answer.type === type),
        ttlSeconds: Math.min(...answers.map((answer) => ("ttl" in answer ? (answer.ttl ?? 0) : 0))),
      };
    }
    cause = `${formatHostPort(server)} ${reply ? `answered with code ${code}` : "did not answer"}`;
  }
  throw new Error(`${type} of ${name}: ${cause}`);
}

/** Sends a question and passes on each message that comes, or undefined when none will. Returns the way to close it. */
type Carrier = (server: HostPort, question: Packet, take: (bytes: Buffer | undefined) => void) => () => void;

const overUdp: Carrier = ({ host, port = 53 }, question, take) => {
  const bytes = packets.encode(question);
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4").unref();
  socket.on("message", take).on("error", () => take(undefined));
  socket.once("connect", () => socket.send(bytes)).connect(port, host);
  return () => socket.close();
};

/** RFC 1035 4.2.2. */
const overTcp: Carrier = ({ host, port = 53 }, question, take) => {
  const socket = connect({ host, port }).unref();
  let read = Buffer.alloc(0);
  socket.on("error", () => take(undefined)).write(packets.streamEncode(question));
  socket.on("data", (chunk: Buffer) => {
    read = Buffer.concat([read, chunk]);
    if (read.length < 2 || read.length < 2 + read.readUInt16BE()) return;
    take(read.subarray(2));
    take(undefined);
  });
  return () => socket.destroy();
};

async function exchange(server: HostPort, question: Packet, carrier: Carrier): Promise<Packet | undefined> {
  let close: (() => void) | undefined;
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve) => {
      timer = setTimeout(() => resolve(undefined), QUERY_TIMEOUT_MS).unref();
      close = carrier(server, question, (bytes) => {
        const reply = bytes && replyTo(question, bytes);
        if (reply || !bytes) resolve(reply);
      });
    });
  } finally {
    clearTimeout(timer);
    close?.();
  }
}

/** RFC 5452 9.1: anything but the answer to this very question is ignored. */
function replyTo(question: Packet, bytes: Buffer): Packet | undefined {
  const asked = ({ id, questions }: Packet): string => `${id} ${questions?.[0]?.type} ${questions?.[0]?.name}`;
  try {
    const reply = packets.decode(bytes);
    return reply.type === "response" && asked(reply).toLowerCase() === asked(question).toLowerCase()
      ? reply
      : undefined;
  } catch {
    return undefined;
  }
}
