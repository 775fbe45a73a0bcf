import { createSocket } from "node:dgram";
import { once } from "node:events";
import { freePort, OperatorError } from "@talkburst/runtime";
import { until } from "@talkburst/runtime/testing";
import type { Workbench } from "../workbench.ts";
import { type Crowd, LOOPBACK, type Member, type Subject } from "./crowd.ts";

type Dictionary = Readonly<Record<string, string>>;

function sdp({ rtp, rtcp }: Member, direction: string): string {
  const session = ["v=0", `o=- 1 1 IN IP4 ${LOOPBACK}`, "s=-", `c=IN IP4 ${LOOPBACK}`, "t=0 0"];
  const media = [`m=audio ${rtp} RTP/AVP 0`, "a=rtpmap:0 PCMU/8000", `a=rtcp:${rtcp}`, `a=${direction}`];
  return [...session, ...media, ""].join("\r\n");
}

/** rtpengine in userspace. The talker publishes, and each listener subscribes, over the ng protocol in JSON. */
export async function startRtpengine(bench: Workbench, { talker, listeners }: Crowd): Promise<Subject> {
  const ngPort = await freePort();
  const program = bench.start("rtpengine", [
    ...["--config-file=none", "--foreground", "--log-stderr", "--log-level=3", "--table=-1"],
    ...[`--interface=${LOOPBACK}`, `--listen-ng=${LOOPBACK}:${ngPort}`, "--port-min=22000", "--port-max=29999"],
    // It is silent while the other subjects run.
    ...["--timeout=86400", "--silent-timeout=86400"],
  ]);
  const socket = createSocket("udp4").bind(0, LOOPBACK);
  bench.defer(() => socket.close());

  let cookie = 0;
  const ask = async (request: Dictionary, patienceMs = 5000): Promise<Dictionary> => {
    const prefix = `${++cookie} `;
    const signal = AbortSignal.timeout(patienceMs);
    socket.send(prefix + JSON.stringify({ "call-id": "fanout", ...request }), ngPort, LOOPBACK);
    let text = "";
    while (!text.startsWith(prefix)) text = String((await once(socket, "message", { signal }))[0]);
    const reply: Dictionary = JSON.parse(text.slice(prefix.length));
    if (reply.result === "error")
      throw new OperatorError(`rtpengine refused ${request.command}: ${reply["error-reason"]}`);
    return reply;
  };

  await until("rtpengine to answer", () => {
    program.assertRunning();
    return ask({ command: "ping" }, 200).catch(() => undefined);
  });
  const published = await ask({ command: "publish", "from-tag": "talker", sdp: sdp(talker, "sendonly") });
  for (const listener of listeners) {
    const tags = { "from-tag": "talker", "to-tag": `listener-${listener.rtp}` };
    await ask({ command: "subscribe request", ...tags });
    await ask({ command: "subscribe answer", ...tags, sdp: sdp(listener, "recvonly") });
  }
  return { name: "rtpengine", program, port: Number(/^m=audio (\d+)/m.exec(published.sdp ?? "")?.[1]) };
}
