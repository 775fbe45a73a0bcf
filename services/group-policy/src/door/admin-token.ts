import { createHash, timingSafeEqual } from "node:crypto";
import { clusterSecret, type ServiceContext } from "@talkburst/runtime";
import type { GroupPolicySettings } from "../config.ts";
import { Problem } from "../problem.ts";

/** The name of the cluster secret that serves when no token is set. */
export const ADMIN_TOKEN_SECRET = "admin-token";

export async function adminToken(context: ServiceContext<GroupPolicySettings>): Promise<string> {
  if (context.settings.adminToken !== undefined) return context.settings.adminToken;
  const { value, generated } = await clusterSecret(context, ADMIN_TOKEN_SECRET);
  // Not through the log, which is shipped and kept.
  if (generated) process.stderr.write(`Generated the admin token (TALKBURST_ADMIN_TOKEN replaces it): ${value}\n`);
  return value;
}

function digestOf(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

/** RFC 6750 2.1. Comparing digests hides the token's length as well as its characters. */
export function requireToken(authorization: string | undefined, token: string): void {
  const given = /^bearer +(\S+)$/i.exec(authorization ?? "")?.[1];
  if (given === undefined) throw new Problem("unauthorized", "send the admin token as Authorization: Bearer TOKEN");
  if (!timingSafeEqual(digestOf(given), digestOf(token))) throw new Problem("unauthorized", "the token is wrong");
}
