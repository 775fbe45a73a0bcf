import type { Order } from "@talkburst/contracts/relay";

/** Well below the 4 MiB that a gRPC server takes in one message. */
const BATCH_BYTES = 256 * 1024;
const OVERHEAD_BYTES = 16;

/** Near enough to its size on the wire, without encoding it. */
function bytesOf({ sessionId, kind }: Order): number {
  let bytes = sessionId.length + 4 * OVERHEAD_BYTES;
  if (kind?.$case === "membership") {
    for (const { participant, leg } of kind.value.seats) bytes += participant.length + leg.length + OVERHEAD_BYTES;
    for (const participant of kind.value.oneManyOne?.distinguished ?? []) bytes += participant.length + OVERHEAD_BYTES;
    bytes += kind.value.group?.length ?? 0;
  } else if (kind?.$case === "deliver") {
    bytes += kind.value.packet.length;
    for (const participant of kind.value.participants) bytes += participant.length + OVERHEAD_BYTES;
  } else if (kind?.$case === "gate") bytes += kind.value.herald?.length ?? 0;
  return bytes;
}

/** The orders that a relay's stream has not taken yet, in batches of one message each. */
export class OrderBuffer {
  readonly #limitBytes: number;
  #batches: { readonly orders: Order[]; bytes: number }[] = [];
  #bytes = 0;

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes;
  }

  /** False if it does not fit. */
  add(order: Order): boolean {
    const bytes = bytesOf(order);
    if (this.#bytes + bytes > this.#limitBytes) return false;
    this.#bytes += bytes;
    const last = this.#batches.at(-1);
    if (last && last.bytes + bytes <= BATCH_BYTES) {
      last.orders.push(order);
      last.bytes += bytes;
    } else this.#batches.push({ orders: [order], bytes });
    return true;
  }

  take(): Order[] | undefined {
    const batch = this.#batches.shift();
    this.#bytes -= batch?.bytes ?? 0;
    return batch?.orders;
  }

  clear(): void {
    this.#batches = [];
    this.#bytes = 0;
  }
}
