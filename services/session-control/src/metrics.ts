import { QOE_NAMES, SESSION_TYPES } from "@talkburst/contracts";
import type { GroupState } from "@talkburst/contracts/controlling";
import type { UserState } from "@talkburst/contracts/participating";
import { liveGauge } from "@talkburst/runtime";
import { Counter, Gauge, Histogram, type Registry } from "prom-client";
import { pagingObserver } from "./participating/paging/metrics.ts";

export interface Metrics {
  readonly calls: Counter<"status" | "warning">;
  readonly invitations: Counter<"status">;
  readonly setupDuration: Histogram<"profile" | "answer">;
  readonly placements: Counter<"what">;
  readonly preemptions: Counter<"what" | "profile">;
  readonly visits: Counter<"outcome">;
  readonly observePages: ReturnType<typeof pagingObserver>;
  readonly channels: Counter<"event">;
  readonly mediaSent: Counter<"status">;
  readonly mediaDeliveries: Counter<"outcome">;
  readonly mediaFiles: Counter;
  readonly referrals: Counter<"action" | "status">;
}

export function createMetrics(registry: Registry): Metrics {
  const registers = [registry];
  const metrics: Metrics = {
    calls: new Counter({
      name: "talkburst_session_calls_total",
      help: "Calls to the conference factory and to groups that exist, by the status and the warning code that the Controlling Function decided on.",
      labelNames: ["status", "warning"],
      registers,
    }),
    invitations: new Counter({
      name: "talkburst_session_invitations_total",
      help: "Invitations that were accepted (200) or failed, by status.",
      labelNames: ["status"],
      registers,
    }),
    setupDuration: new Histogram({
      name: "talkburst_session_setup_duration_seconds",
      help: "Time from taking a caller's INVITE or REFER to deciding its 200 or Connect, any ringing included, by QoE Profile. The `answer` is `manual` if an invitee was ringing, else `automatic`.",
      labelNames: ["profile", "answer"],
      buckets: [0.01, 0.025, 0.05, 0.1, 0.3, 0.5, 1, 2.5, 10, 30],
      registers,
    }),
    placements: new Counter({
      name: "talkburst_session_moves_total",
      help: "Floors and legs placed again because their instance drained or was gone.",
      labelNames: ["what"],
      registers,
    }),
    preemptions: new Counter({
      name: "talkburst_session_preemptions_total",
      help: "Participants displaced and sessions released for a higher precedence, by their own QoE Profile.",
      labelNames: ["what", "profile"],
      registers,
    }),
    observePages: pagingObserver(registry),
    channels: new Counter({
      name: "talkburst_session_channel_events_total",
      help: "Multicast channels that were started, stopped or moved to another relay, keys that were given out anew, and attempts that found no bearer.",
      labelNames: ["event"],
      registers,
    }),
    mediaSent: new Counter({
      name: "talkburst_session_discrete_media_total",
      help: "Discrete Media that was submitted to its session, by the status that its sender got.",
      labelNames: ["status"],
      registers,
    }),
    mediaDeliveries: new Counter({
      name: "talkburst_session_discrete_media_deliveries_total",
      help: "Discrete Media for a client by MESSAGE, by outcome: delivered, refused, unreachable, or overflow when too much was waiting for that client.",
      labelNames: ["outcome"],
      registers,
    }),
    mediaFiles: new Counter({
      name: "talkburst_session_discrete_media_multicast_total",
      help: "Discrete Media that a relay has sent on a multicast channel.",
      registers,
    }),
    visits: new Counter({
      name: "talkburst_session_pre_established_connects_total",
      help: "Connects over pre-established sessions, by outcome: accepted, refused, or unacknowledged, which ends that session.",
      labelNames: ["outcome"],
      registers,
    }),
    referrals: new Counter({
      name: "talkburst_session_referrals_total",
      help: "REFERs to add, expel, release or transfer the dispatcher role, by the status of their refusal or outcome.",
      labelNames: ["action", "status"],
      registers,
    }),
  };
  // A rate does not see the step by which a series begins.
  metrics.calls.inc({ status: 200, warning: "none" }, 0);
  for (const outcome of ["accepted", "refused", "unacknowledged"]) metrics.visits.inc({ outcome }, 0);
  for (const event of ["started", "stopped", "moved", "rekeyed", "no_bearer"]) metrics.channels.inc({ event }, 0);
  metrics.mediaSent.inc({ status: 202 }, 0);
  for (const outcome of ["delivered", "refused", "unreachable", "overflow"])
    metrics.mediaDeliveries.inc({ outcome }, 0);
  for (const what of ["floor", "leg"]) metrics.placements.inc({ what }, 0);
  for (const profile of QOE_NAMES) {
    for (const answer of ["automatic", "manual"]) metrics.setupDuration.zero({ profile, answer });
    for (const what of ["participant", "session"]) metrics.preemptions.inc({ what, profile }, 0);
  }
  return metrics;
}

type States<State> = () => Iterable<[string, State]>;

function total<State>(states: States<State>, count: (state: State) => number): number {
  let sum = 0;
  for (const [, state] of states()) sum += count(state);
  return sum;
}

/** Gauges of what this instance owns. */
export function registerGauges(registry: Registry, users: States<UserState>, groups: States<GroupState>): void {
  liveGauge(registry, "talkburst_session_registrations", "Registered clients.", () =>
    total(users, ({ bindings }) => bindings.length),
  );
  liveGauge(registry, "talkburst_session_dialogs", "SIP dialogs, from first INVITE to last BYE.", () =>
    total(users, ({ dialogs }) => dialogs.length),
  );
  liveGauge(registry, "talkburst_session_pre_established", "Pre-established sessions, free or in use.", () =>
    total(
      users,
      ({ dialogs }) => dialogs.filter(({ standing, phase }) => standing && phase?.$case === "established").length,
    ),
  );
  liveGauge(registry, "talkburst_session_publications", "Clients whose service settings are published.", () =>
    total(users, ({ publications }) => publications.filter(({ removed }) => !removed).length),
  );
  liveGauge(registry, "talkburst_session_participants", "Participants that have joined a session.", () =>
    total(
      groups,
      ({ sessions }) =>
        sessions.flatMap(({ participants }) => participants).filter(({ phase }) => phase?.$case === "joined").length,
    ),
  );
  liveGauge(registry, "talkburst_session_subscriptions", "Subscriptions to the conference state.", () =>
    total(groups, ({ sessions }) => sessions.flatMap(({ watchers }) => watchers).length),
  );
  liveGauge(
    registry,
    "talkburst_session_channels",
    "Multicast channels, each of which holds an address of the pool.",
    () => total(groups, ({ sessions }) => sessions.filter(({ multicast }) => multicast?.channel).length),
  );
  liveGauge(registry, "talkburst_session_channel_listeners", "Clients that listen to a multicast channel.", () =>
    total(
      users,
      ({ dialogs }) =>
        dialogs.filter(({ negotiation, phase }) => negotiation?.reception && phase?.$case === "established").length,
    ),
  );
  liveGauge(registry, "talkburst_session_dispatchers", "Groups that have an active dispatcher.", () =>
    total(groups, ({ dispatcher }) => Number(dispatcher !== undefined)),
  );
  const sessions: Gauge<"type"> = new Gauge({
    name: "talkburst_sessions",
    help: "Sessions that go on, by type.",
    labelNames: ["type"],
    registers: [registry],
    collect: (): void => {
      for (const [label, type] of Object.entries(SESSION_TYPES)) {
        const count = (state: GroupState): number =>
          state.sessions.filter(({ charter, released }) => charter.focus.type === type && released === undefined)
            .length;
        sessions.set({ type: label }, total(groups, count));
      }
    },
  });
}
