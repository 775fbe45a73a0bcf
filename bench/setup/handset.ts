import { type Client, type ClientOptions, createClient } from "@talkburst/client";

export const MODES = ["on-demand", "pre-established"] as const;
export type Mode = (typeof MODES)[number];

/** A registered client that has published automatic answer. */
export async function switchOn(options: ClientOptions, mode: Mode): Promise<Client> {
  const client = createClient({ ...options, answerMode: "auto" });
  await client.register();
  if (mode === "pre-established") await client.preEstablish();
  return client;
}
