import { addressOf } from "@talkburst/sip";
import type { Ringing } from "../api/client.ts";
import type { Session } from "../api/session.ts";
import { Persona } from "../signalling/persona.ts";
import { factsOfAnswer, ringingOf } from "../signalling/session-facts.ts";
import { onDemand } from "./bearer.ts";
import { asksForFloor, type CallPlan } from "./call-plan.ts";
import type { Handset } from "./handset.ts";
import { listeningOf, type Place } from "./lineup.ts";
import { OutgoingInvite } from "./outgoing-invite.ts";

/** A call that the application has asked for. */
export interface CallOrder {
  readonly plan: CallPlan;
  readonly place: Place;
  /** For each 180. */
  ringing(ringing: Ringing): void;
}

/** One way of making a call, until its outcome. */
export interface Attempt<Outcome> {
  readonly outcome: Promise<Outcome>;
  /** Fails it at once, and cancels it. */
  abandon(reason: unknown): void;
}

/** PoC Control Plane 6.1.3.3 and 6.1.5.1. */
export function callOnDemand(handset: Handset, { plan, place, ringing }: CallOrder): Attempt<Session> {
  const { settings } = handset;
  const { profile, wpsLevel } = plan.qoe ?? settings.qoe;
  const persona = new Persona(handset, { alias: plan.alias, wpsLevel, role: plan.role });
  let rung: Ringing | undefined;
  return new OutgoingInvite(handset, {
    what: `the call to ${addressOf(plan.target)}`,
    target: plan.target,
    load: plan,
    persona,
    formats: settings.formats,
    wishes: { qoe: profile, ...listeningOf(settings, plan.listening, undefined) },
    ringing: (response): void => {
      rung = ringingOf(response);
      ringing(rung);
    },
    answered: ({ invite, answer, link, terms }): Session => {
      const facts = factsOfAnswer(invite, answer, plan.factory, rung);
      persona.role = facts.role;
      return place.begin({
        facts,
        bearer: onDemand(link, terms),
        listening: listeningOf(settings, plan.listening, facts.role),
        implicitRequest: asksForFloor(plan, facts.type),
      });
    },
  });
}
