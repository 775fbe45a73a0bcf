import { type Server, type ServerDuplexStream, status } from "@grpc/grpc-js";
import { type Downlink, type Notice, RelayServiceService, type Uplink, type Welcome } from "@talkburst/contracts/relay";
import { grpcServer, type Logger, type ServiceContext } from "@talkburst/runtime";
import type { FloorLink } from "../sessions/session.ts";
import type { Sessions } from "../sessions/sessions.ts";

/** A floor that has left this many notices unread is cut off, and attaches again when it can. */
const MAX_UNREAD_NOTICES = 50_000;
/** Keeps a message well below gRPC's limit of 4 MiB, even if each notice holds the longest floor packet. */
const NOTICES_PER_MESSAGE = 1000;

type Call = ServerDuplexStream<Downlink, Uplink>;

interface StreamParts {
  readonly sessions: Sessions;
  readonly log: Logger;
  /** What is read now has waited through a pause of this process. */
  readonly isBacklog: (now: number) => boolean;
}

/** The gRPC server that floors attach to, not yet bound. */
export function floorServer(context: ServiceContext, parts: StreamParts, welcome: Welcome): Server {
  const server = grpcServer(context);
  let serial = 0;
  server.addService(RelayServiceService, {
    attach: (call: Call): void => new FloorStream(++serial, call, parts).open(welcome),
  });
  return server;
}

class FloorStream implements FloorLink {
  readonly serial: number;
  readonly #call: Call;
  readonly #sessions: Sessions;
  readonly #log: Logger;
  readonly #isBacklog: (now: number) => boolean;
  readonly #pending: Notice[] = [];
  #unread = 0;
  #closed = false;

  constructor(serial: number, call: Call, { sessions, log, isBacklog }: StreamParts) {
    this.#isBacklog = isBacklog;
    this.serial = serial;
    this.#call = call;
    this.#sessions = sessions;
    this.#log = log.child({ floor: call.getPeer() });
  }

  open(welcome: Welcome): void {
    this.#call.on("data", ({ orders }: Downlink) => {
      if (this.#closed) return;
      const now = performance.now();
      // Old gates and memberships lead up to the present ones, but an old floor packet would mislead its client.
      const current = this.#isBacklog(now) ? orders.filter(({ kind }) => kind?.$case !== "deliver") : orders;
      for (const order of current) this.#sessions.obey(this, order, now);
    });
    this.#call.on("end", () => {
      this.#flush();
      this.#close();
      this.#call.end();
    });
    for (const event of ["cancelled", "error", "close"]) this.#call.on(event, () => this.#close());
    this.#call.write({ welcome, notices: [] });
    this.#log.info("a floor connected");
  }

  /** The notices of one turn of the event loop leave together, after its packets. */
  tell(notice: Notice): void {
    if (this.#pending.push(notice) === 1) setImmediate(() => this.#flush());
  }

  #flush(): void {
    while (this.#pending.length > 0 && !this.#closed) {
      const notices = this.#pending.splice(0, NOTICES_PER_MESSAGE);
      if (this.#unread + notices.length > MAX_UNREAD_NOTICES) {
        this.#log.warn({ unread: this.#unread }, "cut off a floor that does not read its stream");
        this.#call.emit("error", { code: status.RESOURCE_EXHAUSTED, details: "too many notices are unread" });
        return;
      }
      this.#unread += notices.length;
      this.#call.write({ notices }, () => {
        this.#unread -= notices.length;
      });
    }
  }

  #close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#sessions.floorLeft(this, performance.now());
    this.#log.info("a floor disconnected");
  }
}
