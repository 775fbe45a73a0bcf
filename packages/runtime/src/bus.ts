import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { headers, type Msg, type NatsConnection, RequestError, type Subscription } from "@nats-io/transport-node";
import type { Inbox, Mailbox } from "@talkburst/contracts";
import { Keyed } from "@talkburst/contracts/fleet";
import type { Logger } from "pino";
import { messageOf } from "./operator-error.ts";
import { partitionOf } from "./partition.ts";
import type { Pulse } from "./pulse.ts";

/**
 * - `offline`: we have no connection to NATS.
 * - `absent`: nobody listens, so the message had no effect.
 * - `timeout`: it may have had its effect.
 * - `failed`: the receiver threw.
 */
export type Obstacle = "offline" | "absent" | "timeout" | "failed";

export class Undelivered extends Error {
  override readonly name = "Undelivered";
  readonly obstacle: Obstacle;

  constructor(obstacle: Obstacle, subject: string, detail = "") {
    super(`${subject}: ${obstacle} ${detail}`.trimEnd());
    this.obstacle = obstacle;
  }
}

/** Thrown by a handler that no longer owns a key. It gets no reply, which would race with the true owner's. */
export class NotOwner extends Error {
  override readonly name = "NotOwner";
}

export interface PartitionOwner<Command> {
  take(key: string, command: Command): Promise<unknown>;
  reread(key: string): void;
}

const ERROR_HEADER = "Talkburst-Error";
const REPLY_TIMEOUT_MS = 1000;
const REREAD_PATIENCE_MS = 60_000;
const NOTHING = new Uint8Array();

/** Typed requests between instances, over core NATS. Nothing here is stored: senders repeat what matters. */
export class Bus {
  readonly #nats: NatsConnection;
  readonly #instance: string;
  readonly #log: Logger;
  readonly #ownPartitions = new Map<string, PartitionOwner<never>>();
  readonly #reconnectListeners = new Set<() => void>();
  readonly #pulse: Pulse;
  #connected = true;
  /** Aborted when NATS is back, which wakes all that waits for it. */
  #outage = new AbortController();
  /** Above zero, what arrives was sent while we were paused. */
  #backlogs = 0;

  constructor(nats: NatsConnection, instance: string, log: Logger, pulse: Pulse) {
    this.#nats = nats;
    this.#instance = instance;
    this.#log = log;
    this.#pulse = pulse;
    pulse.onWake(() => {
      this.#backlogs++;
      // The server answers in order, so the backlog ends where this round trip does.
      void Promise.allSettled([nats.flush()]).then(() => this.#backlogs--);
    });
    void this.#followConnection();
  }

  get connected(): boolean {
    return this.#connected && !this.#nats.isClosed();
  }

  /** Messages sent to us while we were away are lost; this is the moment to make up for them. */
  onReconnect(listener: () => void): void {
    this.#reconnectListeners.add(listener);
  }

  /** Asks one instance, once. Rejects with {@link Undelivered}. */
  async ask<Request, Reply>(
    inbox: Inbox<Request, Reply>,
    instance: string,
    request: Request,
    timeoutMs: number = REPLY_TIMEOUT_MS,
  ): Promise<Reply> {
    // An instance id may have come back to us inside a SIP message.
    if (!/^[\w-]{1,64}$/.test(instance)) throw new Undelivered("absent", inbox.name);
    const payload = inbox.request.encode(request).finish();
    return inbox.reply.decode(await this.#request(`tb.inbox.${inbox.name}.${instance}`, payload, timeoutMs));
  }

  /** Asks whichever instance serves the inbox, once. */
  askAny<Request, Reply>(inbox: Inbox<Request, Reply>, request: Request): Promise<Reply> {
    return this.ask(inbox, "any", request);
  }

  /** Tells every instance that serves the inbox, this one too, and waits for none. */
  tellAll<Request>(inbox: Inbox<Request, unknown>, request: Request): void {
    if (this.connected) this.#nats.publish(`tb.inbox.${inbox.name}.all`, inbox.request.encode(request).finish());
  }

  /** Returns the function that stops serving. */
  serve<Request, Reply>(
    inbox: Inbox<Request, Reply>,
    handle: (request: Request) => Reply | Promise<Reply>,
  ): () => void {
    const answer = async (payload: Uint8Array): Promise<Uint8Array> => {
      this.#pulse.check(performance.now());
      if (inbox.perishable && this.#backlogs > 0) throw new NotOwner("it waited through a pause");
      return inbox.reply.encode(await handle(inbox.request.decode(payload))).finish();
    };
    const subscriptions = [
      this.#subscribe(`tb.inbox.${inbox.name}.${this.#instance}`, answer),
      this.#subscribe(`tb.inbox.${inbox.name}.any`, answer, "any"),
      this.#subscribe(`tb.inbox.${inbox.name}.all`, answer),
    ];
    return (): void => {
      for (const subscription of subscriptions) subscription.unsubscribe();
    };
  }

  /**
   * Gives a command to the owner of a key, and resolves once its events are in the log. While the key has no owner
   * or NATS is away, it tries again until `withinMs` have passed, so the command may arrive more than once.
   */
  command<Command>(mailbox: Mailbox<Command>, key: string, command: Command, withinMs = 0): Promise<void> {
    const subject = partitionSubject(mailbox, partitionOf(key));
    return this.#insist(withinMs, () => {
      const own = this.#ownPartitions.get(subject) as PartitionOwner<Command> | undefined;
      if (own) return own.take(key, command);
      const payload = Keyed.encode({ key, command: mailbox.command.encode(command).finish(), reread: false }).finish();
      return this.#request(subject, payload, REPLY_TIMEOUT_MS);
    });
  }

  /** Asks the owner of a key to read it from the log again, for as long as a take-over may last. */
  askToReread(mailbox: { readonly name: string }, key: string): void {
    const subject = partitionSubject(mailbox, partitionOf(key));
    const payload = Keyed.encode({ key, command: NOTHING, reread: true }).finish();
    this.#insist(REREAD_PATIENCE_MS, () => this.#request(subject, payload, REPLY_TIMEOUT_MS)).catch((error: unknown) =>
      this.#log.warn({ err: error, key }, "the new owner could not be told of a late append"),
    );
  }

  /** Takes the commands of one partition. Returns the function that stops it. */
  servePartition<Command>(mailbox: Mailbox<Command>, partition: number, owner: PartitionOwner<Command>): () => void {
    const subject = partitionSubject(mailbox, partition);
    const subscription = this.#subscribe(subject, async (payload) => {
      const { key, command, reread } = Keyed.decode(payload);
      if (reread) owner.reread(key);
      else await owner.take(key, mailbox.command.decode(command));
      return NOTHING;
    });
    this.#ownPartitions.set(subject, owner);
    return (): void => {
      this.#ownPartitions.delete(subject);
      subscription.unsubscribe();
    };
  }

  async #insist(withinMs: number, attempt: () => Promise<unknown>): Promise<void> {
    const giveUpAt = Date.now() + withinMs;
    for (let pause = 20; ; pause = Math.min(pause * 2, 250)) {
      try {
        return void (await attempt());
      } catch (error) {
        if (Date.now() + pause > giveUpAt || this.#nats.isClosed()) throw error;
        const untilBack = { signal: this.#outage.signal, ref: false };
        await (this.connected
          ? sleep(pause)
          : sleep(giveUpAt - Date.now(), undefined, untilBack).catch(() => undefined));
      }
    }
  }

  async #request(subject: string, payload: Uint8Array, timeout: number): Promise<Uint8Array> {
    if (!this.connected) throw new Undelivered("offline", subject);
    let reply: Msg;
    try {
      reply = await this.#nats.request(subject, payload, { timeout });
    } catch (error) {
      const absent = error instanceof RequestError && error.isNoResponders();
      throw absent ? new Undelivered("absent", subject) : new Undelivered("timeout", subject, `(${messageOf(error)})`);
    }
    const failure = reply.headers?.get(ERROR_HEADER);
    if (failure) throw new Undelivered("failed", subject, `(${decodeURIComponent(failure)})`);
    return reply.data;
  }

  #subscribe(subject: string, answer: (payload: Uint8Array) => Promise<Uint8Array>, queue?: string): Subscription {
    const reply = async (message: Msg): Promise<void> => {
      try {
        message.respond(await answer(message.data));
      } catch (error) {
        if (error instanceof NotOwner || this.#nats.isClosed()) return;
        this.#log.warn({ err: error, subject }, "a request failed");
        const failure = headers();
        failure.set(
          ERROR_HEADER,
          encodeURIComponent(Buffer.from(messageOf(error).slice(0, 200) || "error").toString()),
        );
        message.respond(NOTHING, { headers: failure });
      }
    };
    return this.#nats.subscribe(subject, {
      queue,
      callback: (error, message): void => {
        if (error) this.#log.error({ err: error, subject }, "a subscription failed");
        else void reply(message);
      },
    });
  }

  async #followConnection(): Promise<void> {
    for await (const status of this.#nats.status()) {
      if (status.type === "disconnect") {
        if (this.#connected) this.#outage = new AbortController();
        setMaxListeners(0, this.#outage.signal);
        this.#connected = false;
        this.#log.warn({ server: status.server }, "lost NATS");
      } else if (status.type === "reconnect") {
        this.#connected = true;
        this.#outage.abort();
        this.#log.info({ server: status.server }, "NATS is back");
        for (const listener of this.#reconnectListeners) listener();
      }
    }
  }
}

function partitionSubject(mailbox: { readonly name: string }, partition: number): string {
  return `tb.command.${mailbox.name}.${partition}`;
}
