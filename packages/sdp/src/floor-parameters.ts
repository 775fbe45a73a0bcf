import { parameterList } from "./parameter-list.ts";

/** The parameters of `a=fmtp:TBCP`. */
export interface FloorParameters {
  readonly queuing: boolean;
  /** `tb_priority`: 0 listen only, 1 normal, 2 high, 3 pre-emptive. */
  readonly maxPriority: number;
  readonly timestamps: boolean;
  /** `tb_granted`. In an offer: a grant in the answer is understood. In an answer: the floor is granted. */
  readonly granted: boolean;
  /** `multimedia`: MBCP rather than TBCP. */
  readonly mbcp: boolean;
  /** `imp_mb_req`: this INVITE also requests the floor. */
  readonly implicitRequest: boolean;
  /** `poc_sess_priority`: of the client's simultaneous sessions, this is the primary one. */
  readonly primary?: boolean;
  /** `poc_lock`: the client hears only this session. */
  readonly locked?: boolean;
}

/** What an absent `a=fmtp:TBCP` means. */
export const PLAIN_FLOOR: FloorParameters = {
  queuing: false,
  maxPriority: 1,
  timestamps: false,
  granted: false,
  mbcp: false,
  implicitRequest: false,
};

export function parseFloorParameters(text: string): FloorParameters {
  const list = parameterList(text);
  const isSet = (name: string): boolean => list.get(name) === "1";
  const priority = list.get("tb_priority") ?? "";
  return {
    queuing: isSet("queuing"),
    maxPriority: /^[0-3]$/.test(priority) ? Number(priority) : PLAIN_FLOOR.maxPriority,
    timestamps: isSet("timestamp"),
    granted: isSet("tb_granted"),
    mbcp: isSet("multimedia"),
    implicitRequest: isSet("imp_mb_req"),
    ...(isSet("poc_sess_priority") && { primary: true }),
    ...(isSet("poc_lock") && { locked: true }),
  };
}

export function writeFloorParameters(parameters: FloorParameters): string {
  const always = [
    `queuing=${Number(parameters.queuing)}`,
    `tb_priority=${parameters.maxPriority}`,
    `timestamp=${Number(parameters.timestamps)}`,
  ];
  const whenSet = {
    tb_granted: parameters.granted,
    poc_sess_priority: parameters.primary,
    poc_lock: parameters.locked,
    multimedia: parameters.mbcp,
    imp_mb_req: parameters.implicitRequest,
  };
  const set = Object.entries(whenSet).flatMap(([name, value]) => (value ? [`${name}=1`] : []));
  return [...always, ...set].join("; ");
}

/** What both sides allow: an answer may lower or drop what was offered, never raise it. */
export function agreeFloorParameters(a: FloorParameters, b: FloorParameters): FloorParameters {
  const queuing = a.queuing && b.queuing;
  return {
    queuing,
    maxPriority: Math.min(a.maxPriority, b.maxPriority),
    timestamps: queuing && a.timestamps && b.timestamps,
    granted: a.granted && b.granted,
    mbcp: a.mbcp && b.mbcp,
    implicitRequest: a.implicitRequest && b.implicitRequest,
    // These two are the client's alone to choose, also in an answer.
    ...((a.primary || b.primary) && { primary: true }),
    ...((a.locked || b.locked) && { locked: true }),
  };
}
