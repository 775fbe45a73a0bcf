import type { Capture } from "../../support/capture.ts";
import { CHANNEL_PORT, FLUTE_PORT } from "./speech.ts";

const FIELDS = [
  "frame.time_epoch",
  "frame.protocols",
  "ip.src",
  "ip.dst",
  "ipv6.dst",
  "udp.dstport",
  "udp.payload",
  "sip.Call-ID",
  "sip.Method",
  "sip.Status-Code",
  "sip.CSeq.method",
  "sdp.media.proto",
  "mikey.csb_id",
  "rmt-lct.toi",
  "_ws.expert.severity",
  "_ws.expert.message",
  "_ws.malformed",
] as const;

/** What tshark makes of a datagram. A field that it does not find is empty. */
export type Datagram = Readonly<Record<(typeof FIELDS)[number], string>>;

/** Ends the capture. Nothing in SDP leads tshark to FLUTE, and a channel begins before SDP names it. */
export async function dissect(capture: Capture, sipPort: number): Promise<Datagram[]> {
  await capture.stop();
  const decodeAs = [`udp.port==${sipPort},sip`, `udp.port==${CHANNEL_PORT},rtp`, `udp.port==${FLUTE_PORT},alc`];
  return (await capture.read("udp", FIELDS, decodeAs)) as Datagram[];
}
