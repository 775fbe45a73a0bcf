import type { ChannelStream } from "@talkburst/sdp";
import type { Membership, Network } from "../network.ts";

interface Seat {
  stream: ChannelStream;
  membership?: Membership;
  failed?: true;
}

function nameOf({ kind, group }: ChannelStream): string {
  return `${kind} ${group.address} ${group.port}`;
}

/** The IP groups that a session is in: one socket for each stream. */
export class Groups {
  readonly #network: Network;
  readonly #interface: string | undefined;
  readonly #receive: (stream: ChannelStream, bytes: Uint8Array) => void;
  readonly #seats = new Map<string, Seat>();

  constructor(
    network: Network,
    wishedInterface: string | undefined,
    receive: (stream: ChannelStream, bytes: Uint8Array) => void,
  ) {
    this.#network = network;
    this.#interface = wishedInterface;
    this.#receive = receive;
  }

  has(stream: ChannelStream): boolean {
    return this.#seats.get(nameOf(stream))?.membership !== undefined;
  }

  /** Joins these, and leaves all others. Of two at one place, the later counts. */
  keep(streams: readonly ChannelStream[]): void {
    const wanted = new Map(streams.map((stream) => [nameOf(stream), stream]));
    for (const [name, { membership }] of this.#seats) {
      if (wanted.has(name)) continue;
      this.#seats.delete(name);
      membership?.leave();
    }
    for (const [name, stream] of wanted) {
      const seat = this.#seats.get(name);
      if (seat) seat.stream = stream;
      else this.#join(name, { stream });
    }
  }

  /** The next `keep` tries them again. */
  forgetFailures(): void {
    for (const [name, { failed }] of this.#seats) if (failed) this.#seats.delete(name);
  }

  #join(name: string, seat: Seat): void {
    const isWanted = (): boolean => this.#seats.get(name) === seat;
    this.#seats.set(name, seat);
    this.#network
      .joinGroup(seat.stream.group, this.#interface, (bytes) => {
        if (isWanted()) this.#receive(seat.stream, bytes);
      })
      .then(
        (membership) => {
          if (isWanted()) seat.membership = membership;
          else membership.leave();
        },
        () => {
          seat.failed = true;
        },
      );
  }
}
