import { randomBytes } from "node:crypto";

export interface DemoUser {
  /** The user part of its address. */
  readonly name: string;
  readonly uri: string;
  readonly displayName: string;
  readonly password: string;
}

export type Role = "driver" | "crew" | "dispatcher" | "depot";

export interface Fleet {
  readonly group: string;
  readonly users: Readonly<Record<Role, DemoUser>>;
}

export interface AdminApi {
  readonly adminUrl: string;
  readonly adminToken: string;
}

const ADMIN_TIMEOUT_MS = 10_000;

async function put({ adminUrl, adminToken }: AdminApi, kind: string, uri: string, document: object): Promise<void> {
  const response = await fetch(`${adminUrl}/v1/${kind}/${encodeURIComponent(uri)}`, {
    method: "PUT",
    headers: { authorization: `Bearer ${adminToken}`, "content-type": "application/json" },
    body: JSON.stringify(document),
    signal: AbortSignal.timeout(ADMIN_TIMEOUT_MS),
  }).catch((error: Error) => {
    const cause = error.cause instanceof Error ? error.cause : error;
    throw new Error(`the admin API at ${adminUrl} did not answer: ${cause.message}`, { cause });
  });
  const answer = await response.text();
  if (!response.ok) throw new Error(`the admin API refused ${uri} with ${response.status}: ${answer}`);
}

/** Creates the users and their pre-arranged group, or replaces them. Each run gives them new passwords. */
export async function provisionFleet(api: AdminApi, domain: string): Promise<Fleet> {
  const provision = async (name: string, displayName: string, floorPriority: number): Promise<DemoUser> => {
    const user = { name, uri: `sip:${name}@${domain}`, displayName, password: randomBytes(9).toString("hex") };
    await put(api, "users", user.uri, { displayName, password: user.password, floorPriority });
    return user;
  };
  const users = {
    driver: await provision("driver-1", "Driver 1", 1),
    crew: await provision("crew-2", "Crew 2", 1),
    dispatcher: await provision("dispatcher", "Dispatcher", 3),
    depot: await provision("depot", "Depot", 1),
  };
  const group = `sip:fleet@${domain}`;
  const members = Object.values(users).map(({ uri }) => uri);
  await put(api, "groups", group, { displayName: "Demo fleet", type: "prearranged", members });
  return { group, users };
}
