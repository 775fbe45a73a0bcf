import { element, elementError, writeXml, type XmlElement, type XmlNode } from "@talkburst/xml";
import type { Read } from "./read.ts";
import { child, children, readDocument, requiredAttribute } from "./vocabulary.ts";

export const POC_SETTINGS_TYPE = "application/poc-settings+xml";

const VOCABULARY = { root: "poc-settings", namespace: "urn:oma:params:xml:ns:poc:poc-settings" };
const MAX_ENTITY_LENGTH = 255;

/** One client's PoC Service Settings. What is absent was not said. */
export interface PocSettings {
  /** The client's instance URN, without angle brackets. An older client may write anything. */
  entity: string;
  sessionsBarred?: boolean;
  answersAutomatically?: boolean;
  alertsBarred?: boolean;
  simultaneousSessions?: boolean;
}

/** A setting that is on or off: the element around it, and the one with the attribute `active`. */
type Switch = readonly [outer: string, inner: string];

const SESSION_BARRING: Switch = ["isb-settings", "incoming-session-barring"];
const ALERT_BARRING: Switch = ["ipab-settings", "incoming-personal-alert-barring"];
const SIMULTANEOUS_SESSIONS: Switch = ["sss-settings", "simultaneous-sessions-support"];

/** RFC 4354 6, as a client publishes it: with one entity. */
export function readPocSettings(content: Uint8Array, charset = ""): Read<PocSettings> {
  return readDocument({ content, charset }, VOCABULARY, (root): PocSettings => {
    const [entity, another] = children(root, "entity");
    if (!entity) throw elementError(root, "needs an entity");
    if (another) throw elementError(another, "there is more than one entity; a client publishes only its own");
    const sessionsBarred = isActive(entity, SESSION_BARRING);
    const answersAutomatically = isAutomatic(entity);
    const alertsBarred = isActive(entity, ALERT_BARRING);
    const simultaneousSessions = isActive(entity, SIMULTANEOUS_SESSIONS);
    return {
      entity: idOf(entity),
      ...(sessionsBarred !== undefined && { sessionsBarred }),
      ...(answersAutomatically !== undefined && { answersAutomatically }),
      ...(alertsBarred !== undefined && { alertsBarred }),
      ...(simultaneousSessions !== undefined && { simultaneousSessions }),
    };
  });
}

/** A client that copies it from its +sip.instance brings the angle brackets along. */
function idOf(entity: XmlElement): string {
  const id = requiredAttribute(entity, "id").replace(/^<(.+)>$/s, "$1");
  if (id.length > MAX_ENTITY_LENGTH) throw elementError(entity, `its id has at most ${MAX_ENTITY_LENGTH} characters`);
  return id;
}

function isActive(entity: XmlElement, [outer, inner]: Switch): boolean | undefined {
  const setting = child(child(entity, outer), inner);
  if (!setting) return undefined;
  const active = requiredAttribute(setting, "active").toLowerCase();
  if (active === "true" || active === "1") return true;
  if (active === "false" || active === "0") return false;
  throw elementError(setting, "its attribute active must be true, false, 1 or 0");
}

function isAutomatic(entity: XmlElement): boolean | undefined {
  const setting = child(child(entity, "am-settings"), "answer-mode");
  if (!setting) return undefined;
  const mode = setting.text.trim().toLowerCase();
  if (mode !== "automatic" && mode !== "manual") throw elementError(setting, "its text must be automatic or manual");
  return mode === "automatic";
}

/** Elements stand in the order of the schema (RFC 4354 6.1). */
export function writePocSettings(settings: PocSettings): string {
  const { entity, sessionsBarred, answersAutomatically, alertsBarred, simultaneousSessions } = settings;
  return writeXml(
    element(VOCABULARY.root, { xmlns: VOCABULARY.namespace }, [
      element("entity", { id: entity }, [
        switchNode(SESSION_BARRING, sessionsBarred),
        answersAutomatically === undefined
          ? undefined
          : element("am-settings", {}, [element("answer-mode", {}, answersAutomatically ? "automatic" : "manual")]),
        switchNode(ALERT_BARRING, alertsBarred),
        switchNode(SIMULTANEOUS_SESSIONS, simultaneousSessions),
      ]),
    ]),
  );
}

function switchNode([outer, inner]: Switch, active: boolean | undefined): XmlNode | undefined {
  return active === undefined ? undefined : element(outer, {}, [element(inner, { active: String(active) })]);
}
