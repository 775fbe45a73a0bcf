import type { Wire } from "@talkburst/contracts";

export interface Decision<Event, Effect> {
  readonly events?: readonly Event[];
  /** Tried a few times after the events are stored, and lost in a crash. What must arrive is a {@link Debt} instead. */
  readonly effects?: readonly Effect[];
}

/**
 * Something that the state says is still owed. The host performs it when it first appears, and again until that
 * succeeds or it is no longer owed. A new owner performs every debt again, so receivers must take duplicates.
 */
export interface Debt<Effect> {
  /** Changes whenever the effect has something new to say. */
  readonly id: string;
  readonly effect: Effect;
  /** Also after a success, perform it again at this interval: its receiver may die before it answers. */
  readonly repeatMs?: number;
}

/** A pure state machine whose events are the truth. No clock, socket, random source or timer belongs inside. */
export interface Aggregate<State, Command, Event, Effect = never> {
  /** Names its stream, and is part of the stored format. */
  readonly kind: string;
  readonly event: Wire<Event>;
  readonly snapshot: Wire<State>;

  initial(key: string): State;
  decide(state: State, command: Command, now: number): Decision<Event, Effect>;
  evolve(state: State, event: Event): State;
  /** Nothing is left to remember, so its subject can go. */
  isEmpty(state: State): boolean;

  /** What follows from the state and the time alone. Asked after commands and at the deadline, until it has no event. */
  proceed?(state: State, now: number): Decision<Event, Effect>;
  /** When `proceed` next has something to say. */
  deadline?(state: State): number | undefined;
  owed?(state: State): readonly Debt<Effect>[];

  /** An event that changes the state in memory but is not worth an append, such as a restarted timer. */
  isFleeting?(event: Event): boolean;
  /** The history that an event belongs to, as subject tokens. Without one, it is gone after the next snapshot. */
  topicOf?(key: string, event: Event): readonly string[] | undefined;
}

export interface Step<State, Event, Effect> {
  readonly state: State;
  readonly events: readonly Event[];
  readonly effects: readonly Effect[];
}

const MAX_ROUNDS = 10_000;

function apply<State, Event, Effect>(
  aggregate: Pick<Aggregate<State, never, Event, Effect>, "evolve">,
  state: State,
  { events = [], effects = [] }: Decision<Event, Effect>,
): Step<State, Event, Effect> {
  return { state: events.reduce((before, event) => aggregate.evolve(before, event), state), events, effects };
}

/** Decides one command and applies its events. */
export function execute<State, Command, Event, Effect>(
  aggregate: Aggregate<State, Command, Event, Effect>,
  state: State,
  command: Command,
  now: number,
): Step<State, Event, Effect> {
  return apply(aggregate, state, aggregate.decide(state, command, now));
}

/** Takes every step that follows without a command. */
export function settle<State, Event, Effect>(
  aggregate: Aggregate<State, never, Event, Effect>,
  start: State,
  now: number,
): Step<State, Event, Effect> {
  const events: Event[] = [];
  const effects: Effect[] = [];
  let state = start;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const step = apply(aggregate, state, aggregate.proceed?.(state, now) ?? {});
    events.push(...step.events);
    effects.push(...step.effects);
    state = step.state;
    if (step.events.length === 0) return { state, events, effects };
  }
  throw new Error(`${aggregate.kind} does not come to rest`);
}
