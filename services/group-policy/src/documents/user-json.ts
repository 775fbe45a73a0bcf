import type { DigestHashes, User } from "@talkburst/contracts/policy";
import { digestHashes, formatHostPort, isSipUri, parseUri, percentDecode } from "@talkburst/sip";
import type { Encoded } from "@talkburst/xml";
import { z } from "zod";
import type { PutUser } from "../provisioning/user.ts";
import { checked, fieldProblem, readJson } from "./json.ts";
import { canonicalAddress, displayName, QOE_NAMES, QOE_PROFILES, qoeName } from "./values.ts";

const MAX_PASSWORD_LENGTH = 1024;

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
  };
  if (json.password === undefined) return { kind: "put", user, password: "keep" };
  return { kind: "put", user, password: json.password === null ? "remove" : hashesOf(address, domain, json.password) };
}

export function userJson(user: User): object {
  return {
    uri: user.address,
    displayName: user.displayName || undefined,
    qoe: qoeName(user.qoe),
    wpsLevel: user.wpsLevel,
    floorPriority: FLOOR_PRIORITIES[user.floorPriority],
    hasPassword: user.digest !== undefined,
  };
}
