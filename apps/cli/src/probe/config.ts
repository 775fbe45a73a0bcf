import { setting, sharedSettings } from "@talkburst/runtime";
import { z } from "zod";
import { upSettings } from "../up/config.ts";

function sipServer(text: string): { host: string; port?: number } {
  const [, bracketed, plain, digits] = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text) ?? [];
  const host = bracketed ?? plain;
  const port = digits === undefined ? undefined : Number(digits);
  if (host === undefined || port === 0 || (port ?? 0) > 65535) {
    throw new Error("is not a host and a port; try 127.0.0.1:5060 or [::1]:5060");
  }
  return { host, port };
}

function adminUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw new Error("is not an HTTP URL; try http://127.0.0.1:8080");
  return url.origin + url.pathname.replace(/(\/v1)?\/*$/, "");
}

function probeName(text: string): string {
  if (!/^[\w.-]{1,100}$/.test(text)) throw new Error("is not 1 to 100 letters, digits, dots, hyphens or underscores");
  return text;
}

export const probeSettings = z.object({
  sipServer: setting
    .parsed(sipServer)
    .prefault("127.0.0.1:5060")
    .describe("Where the probe sends SIP, as `host:port`. A name is looked up anew for each call."),
  sipTransport: setting.oneOf("udp", "tcp", "tls").prefault("udp").describe("`udp`, `tcp` or `tls`."),
  sipCaFile: z
    .string()
    .optional()
    .describe(
      "With `tls`, the authorities to trust in place of the public ones, in PEM. It is read anew for each call.",
    ),
  domain: sharedSettings.shape.domain,
  adminUrl: setting
    .parsed(adminUrl)
    .prefault("http://127.0.0.1:8080")
    .describe("The admin API, where the probe puts its two users and its group."),
  adminToken: z
    .string()
    .trim()
    .regex(/^[!-~]+$/, "must be ASCII characters, with no space")
    .optional()
    .describe("Its token. Unset, and with an admin API on this machine, it is the one in the data folder."),
  dataDir: upSettings.shape.dataDir.describe("The data folder of a `talkburst up` on this machine."),
  probeName: setting
    .parsed(probeName)
    .optional()
    .describe(
      "Names its group, `probe-NAME`, and its users. Probes that run at once need different names. Unset, it is random.",
    ),
  probeInterval: setting
    .duration("1s", "1h")
    .prefault("30s")
    .describe("From the start of one call to that of the next."),
  probeTimeout: setting.duration("1s", "1m").prefault("5s").describe("How long each stage of a call may take."),
  probeQoe: setting
    .oneOf("basic", "premium", "professional", "government-use")
    .prefault("basic")
    .describe("The QoE profile of its calls. One above `basic` may pre-empt real sessions on a full relay."),
  listen: sharedSettings.shape.listen.describe("The address that the probe's HTTP port binds."),
  httpPort: setting.integer(0, 65535).prefault("8081").describe("Serves `/healthz`, `/readyz` and `/metrics`."),
  logLevel: sharedSettings.shape.logLevel,
});

export type ProbeSettings = z.output<typeof probeSettings>;
