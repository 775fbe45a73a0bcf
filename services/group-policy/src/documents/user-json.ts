import { QOE_NAMES, QOE_PROFILES, qoeNameOf } from "@talkburst/contracts";
import type { BitMapTable, DigestHashes, PlainSip, User } from "@talkburst/contracts/policy";
import { digestHashes, formatHostPort, isSipUri, parseUri, percentDecode } from "@talkburst/sip";
import type { Encoded } from "@talkburst/xml";
import { z } from "zod";
import type { PutUser } from "../provisioning/user.ts";
import { accessJson, accessOf, accessSchema } from "./access-json.ts";
import { checked, fieldProblem, listOf, readJson } from "./json.ts";
import { canonicalAddress, displayName, firstRepeat } from "./values.ts";

const MAX_PASSWORD_LENGTH = 1024;
const MAX_BITS = 2000;
/** The edge and session control cache whole users, so one must not be as large as 2,000 of the longest addresses. */
const MAX_BIT_MAP_CHARACTERS = 100_000;

/** In the order of their numbers. */
const FLOOR_PRIORITIES = ["listen-only", "normal", "high", "pre-emptive"] as const;

function password(text: string): string {
  if (text === "") throw new Error("is empty; leave it out to keep the password, or give null to remove it");
  if (text.length > MAX_PASSWORD_LENGTH) throw new Error(`is over ${MAX_PASSWORD_LENGTH} characters`);
  if (/\p{Cs}/u.test(text)) throw new Error("has a broken character");
  return text;
}

const userSchema = z.strictObject({
  uri: checked(z.string(), canonicalAddress).nullish(),
  password: checked(z.string(), password).nullish(),
  displayName: checked(z.string(), displayName).nullish(),
  qoe: z.enum(QOE_NAMES).nullish(),
  wpsLevel: z.literal([0, 1, 2, 3, 4], "must be a number from 0 (highest) to 4, without quotes").nullish(),
  floorPriority: z
    .literal(
      [0, 1, 2, 3, ...FLOOR_PRIORITIES],
      `must be one of ${FLOOR_PRIORITIES.join(", ")}, or a number from 0 to 3`,
    )
    .nullish(),
  bitMap: listOf(checked(z.string(), canonicalAddress).nullable()).nullish(),
  access: accessSchema.nullish(),
  plainSip: z.enum(["dtmf", "voice", "both"]).nullish(),
  // It has no effect. It is taken so that what GET returns can be put back.
  hasPassword: z.boolean().nullish(),
});

function hashesOf(address: string, realm: string, secret: string): DigestHashes {
  const uri = parseUri(address);
  if (!isSipUri(uri) || formatHostPort(uri) !== realm) {
    const cause = `${address} is outside the domain ${realm}, which is the digest realm, so it could never sign in`;
    throw fieldProblem(["password"], `${cause}; use an address in the domain, or leave the password out`);
  }
  return { realm, ...digestHashes(percentDecode(uri.user ?? ""), realm, secret) };
}

/** PoC Control Plane, Bit Map: bits and addresses are one to one. */
function bitMapOf(items: readonly (string | null)[]): BitMapTable | undefined {
  if (items.length > MAX_BITS) throw fieldProblem(["bitMap"], `has ${items.length} positions; the most is ${MAX_BITS}`);
  const addresses = items.map((item) => item ?? "");
  const length = addresses.reduce((sum, address) => sum + address.length, 0);
  if (length > MAX_BIT_MAP_CHARACTERS) {
    throw fieldProblem(["bitMap"], `its addresses have ${length} characters; the most is ${MAX_BIT_MAP_CHARACTERS}`);
  }
  const repeat = firstRepeat(addresses.map((address, position) => address || String(position)));
  if (repeat >= 0) throw fieldProblem(["bitMap", repeat], `an earlier bit stands for ${addresses[repeat]} too`);
  return addresses.length > 0 ? { addresses } : undefined;
}

function plainSipJson({ dtmf, voice }: PlainSip): string {
  if (dtmf && voice) return "both";
  return dtmf ? "dtmf" : "voice";
}

/** The password goes no further than this. */
export function readUserJson(body: Encoded, address: string, domain: string): PutUser {
  const json = readJson(body, userSchema);
  if (json.uri && json.uri !== address) throw fieldProblem(["uri"], `disagrees with the path, which has ${address}`);
  const priority = json.floorPriority ?? "normal";
  const user = {
    address,
    displayName: json.displayName ?? "",
    qoe: QOE_PROFILES[json.qoe ?? "basic"],
    wpsLevel: json.wpsLevel ?? undefined,
    floorPriority: typeof priority === "number" ? priority : FLOOR_PRIORITIES.indexOf(priority),
    bitMap: bitMapOf(json.bitMap ?? []),
    access: json.access ? accessOf(json.access) : undefined,
    plainSip: json.plainSip ? { dtmf: json.plainSip !== "voice", voice: json.plainSip !== "dtmf" } : undefined,
  };
  if (json.password === undefined) return { kind: "put", user, password: "keep" };
  return { kind: "put", user, password: json.password === null ? "remove" : hashesOf(address, domain, json.password) };
}

export function userJson(user: User): object {
  return {
    uri: user.address,
    displayName: user.displayName || undefined,
    qoe: qoeNameOf(user.qoe),
    wpsLevel: user.wpsLevel,
    floorPriority: FLOOR_PRIORITIES[user.floorPriority],
    bitMap: user.bitMap?.addresses.map((address) => address || null),
    access: user.access && accessJson(user.access),
    plainSip: user.plainSip && plainSipJson(user.plainSip),
    hasPassword: user.digest !== undefined,
  };
}
