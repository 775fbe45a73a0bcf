import type { ClientUnaryCall, ServiceError } from "@grpc/grpc-js";
import type { Heartbeat } from "@talkburst/contracts/fleet";
import { PolicyServiceClient } from "@talkburst/contracts/policy";
import { type Fleet, grpcChannel, type ServiceContext, type SharedSettings } from "@talkburst/runtime";
import type { PolicyMetrics } from "./metrics.ts";

/** It is not known whether the user or group exists. The same look-up may succeed later. */
export class PolicyUnavailable extends Error {
  override readonly name = "PolicyUnavailable";
}

type Question<Answer> = (
  stub: PolicyServiceClient,
  callback: (error: ServiceError | null, answer: Answer) => void,
) => ClientUnaryCall;

interface Replica {
  readonly stub: PolicyServiceClient;
  /** It failed or was slow, and until then others are asked first. */
  suspectUntil: number;
}

/** After this long without an answer another instance is asked as well, and the first answer counts. */
const HEDGE_MS = 200;
/** How long one question leaves an instance alone that has failed it. */
const RETRY_MS = 500;
const SUSPICION_MS = 2000;

/** Puts questions to whichever group-policy instance answers. */
export class PolicySource {
  readonly #fleet: Fleet;
  readonly #settings: SharedSettings;
  readonly #metrics: PolicyMetrics;
  readonly #limitMs: number;
  readonly #replicas = new Map<string, Replica>();
  readonly #open = new Set<(cause: string) => void>();
  readonly #stopWatching: () => void;
  #turn = 0;
  #closed = false;

  constructor({ fleet, settings }: ServiceContext, metrics: PolicyMetrics, limitMs: number) {
    this.#fleet = fleet;
    this.#settings = settings;
    this.#metrics = metrics;
    this.#limitMs = limitMs;
    this.#stopWatching = fleet.onChange(() => this.#hangUp((id) => !fleet.member(id)));
  }

  /** Some instance is likely to answer at once. */
  get promising(): boolean {
    return this.#fleet.members("group-policy").some((member) => !this.#isSuspect(member));
  }

  /** Rejects with {@link PolicyUnavailable} at the time limit. Until then, an instance that is restarting may come. */
  ask<Answer>(question: Question<Answer>): Promise<Answer> {
    if (this.#closed) return Promise.reject(new PolicyUnavailable("this instance is stopping"));
    return new Promise((resolve, reject) => {
      const calls = new Map<Replica, () => void>();
      const failedAt = new Map<Replica, number>();
      let cause = "no instance runs";

      const end = (): void => {
        this.#open.delete(giveUp);
        clearInterval(hedge);
        clearTimeout(limit);
        for (const abandon of calls.values()) abandon();
      };
      const giveUp = (why: string): void => {
        end();
        reject(new PolicyUnavailable(`group-policy cannot be reached: ${why}`));
      };
      const askNext = (): void => {
        const rested = performance.now() - RETRY_MS;
        const replica = this.#candidates().find((each) => !calls.has(each) && (failedAt.get(each) ?? rested) <= rested);
        if (!replica) return;
        const onAnswer = (answer: Answer): void => {
          end();
          resolve(answer);
        };
        const onFailure = (error: ServiceError): void => {
          calls.delete(replica);
          failedAt.set(replica, performance.now());
          cause = error.details;
          askNext();
        };
        calls.set(replica, this.#call(replica, question, onAnswer, onFailure));
      };

      const hedge = setInterval(() => {
        for (const slow of calls.keys()) suspect(slow);
        askNext();
      }, HEDGE_MS);
      const limit = setTimeout(
        () => giveUp(calls.size > 0 ? `no answer in ${this.#limitMs} ms` : cause),
        this.#limitMs,
      );
      this.#open.add(giveUp);
      askNext();
    });
  }

  close(): void {
    this.#closed = true;
    this.#stopWatching();
    for (const giveUp of this.#open) giveUp("this instance is stopping");
    this.#hangUp(() => true);
  }

  /** Returns the function that abandons the call, after which neither callback runs. */
  #call<Answer>(
    replica: Replica,
    question: Question<Answer>,
    onAnswer: (answer: Answer) => void,
    onFailure: (error: ServiceError) => void,
  ): () => void {
    const stopTimer = this.#metrics.callDuration.startTimer();
    let over = false;
    const call = question(replica.stub, (error, answer) => {
      if (over) return;
      over = true;
      stopTimer({ result: error ? "failed" : "answered" });
      if (error) {
        suspect(replica);
        onFailure(error);
      } else {
        replica.suspectUntil = 0;
        onAnswer(answer);
      }
    });
    return (): void => {
      if (over) return;
      over = true;
      stopTimer({ result: "abandoned" });
      call.cancel();
    };
  }

  /** The best first; equals take turns. */
  #candidates(): Replica[] {
    const members = this.#fleet.members("group-policy");
    const first = members.length > 0 ? this.#turn++ % members.length : 0;
    const rank = (member: Heartbeat): number => Number(this.#isSuspect(member)) + Number(!member.ready);
    return [...members.slice(first), ...members.slice(0, first)]
      .filter((member) => member.grpcAddress !== "")
      .sort((one, other) => rank(one) - rank(other))
      .map((member) => this.#replicaOf(member));
  }

  #isSuspect({ id }: Heartbeat): boolean {
    return (this.#replicas.get(id)?.suspectUntil ?? 0) > performance.now();
  }

  #replicaOf(member: Heartbeat): Replica {
    const { id } = member;
    const replica = this.#replicas.get(id) ?? {
      stub: new PolicyServiceClient(...grpcChannel(this.#settings, member)),
      suspectUntil: 0,
    };
    this.#replicas.set(id, replica);
    return replica;
  }

  #hangUp(matches: (id: string) => boolean): void {
    for (const [id, { stub }] of this.#replicas) {
      if (!matches(id)) continue;
      this.#replicas.delete(id);
      stub.close();
    }
  }
}

function suspect(replica: Replica): void {
  replica.suspectUntil = performance.now() + SUSPICION_MS;
}
