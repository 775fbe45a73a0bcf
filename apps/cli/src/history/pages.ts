import { z } from "zod";

/** What the command relies on in the admin API's answers. A later server may send more. */

const why = z.object({
  reason: z.string().optional(),
  detail: z.string().optional(),
  status: z.number().optional(),
  warning: z.object({ code: z.number().optional(), text: z.string() }).optional(),
});

const kind = z.object({ sessionType: z.string().optional(), dispatch: z.string().optional() });

const entry = why.extend({
  ...kind.shape,
  at: z.string(),
  type: z.string(),
  user: z.string().optional(),
  participant: z.string().optional(),
  qoe: z.string().optional(),
  wpsLevel: z.number().optional(),
  codec: z.string().optional(),
  callId: z.string().optional(),
  nickName: z.string().optional(),
  anonymous: z.boolean().optional(),
  role: z.string().optional(),
  action: z.string().optional(),
  priority: z.string().optional(),
  position: z.number().optional(),
  waitMs: z.number().optional(),
  durationMs: z.number().optional(),
  by: z.string().optional(),
  instance: z.string().optional(),
  address: z.string().optional(),
});

const heading = z.object({ id: z.string(), group: z.string(), state: z.string() });
const call = why.extend({ ...heading.shape, ...kind.shape, at: z.string(), user: z.string().optional() });

export const timelinePage = heading.extend({
  truncated: z.boolean(),
  events: z.array(entry),
  next: z.string().optional(),
});
export const listingPage = z.object({ calls: z.array(call), next: z.string().optional() });
export const liveSessions = z.array(z.object({ id: z.string() }));

export type Why = z.output<typeof why>;
export type Entry = z.output<typeof entry>;
export type Call = z.output<typeof call>;
export type TimelinePage = z.output<typeof timelinePage>;
