import { randomUUID } from "node:crypto";
import type { Flow } from "@talkburst/contracts/signalling";
import { createRequest, createVia, formatNameAddress, formatSipUri, type SipUri } from "@talkburst/sip";
import type { EdgeContext } from "../edge-context.ts";
import type { Requester } from "../transactions/requester.ts";
import { product } from "../translation/capabilities.ts";
import type { Hop } from "../transport/hop.ts";
import { flowFrom } from "../transport/transport.ts";
import type { Health } from "./health.ts";
import type { Whereabouts } from "./locator.ts";
import { inOrder, nameOf, type Target } from "./targets.ts";

/** Stands for the user in the tag of a probe. No PoC Address is like it. */
export const PROBER = "proxy:probe";
/** In `proxyTimeout`s: what is not an INVITE gets no 100 (RFC 4320), and has to allow for a lost datagram. */
export const SLOW_ANSWER = 4;
const FIRST_LOOK_UP_MS = 2000;

export function hopTo(edge: EdgeContext, { transport, address, port, serverName }: Target): Hop {
  return { flow: flowFrom(edge, transport, { address, port }), port, serverName };
}

/** The way into the core: keeps its servers resolved, and probes each with OPTIONS. */
export class OutboundProxy {
  readonly uri: SipUri;
  readonly route: string;
  readonly whereabouts: Whereabouts;
  readonly #edge: EdgeContext;
  readonly #health: Health;
  readonly #requester: Requester;
  #refreshing: NodeJS.Timeout | undefined;
  #probing: NodeJS.Timeout | undefined;
  #announced = "";
  #stopped = false;

  constructor(edge: EdgeContext, uri: SipUri, whereabouts: Whereabouts, health: Health, requester: Requester) {
    this.#edge = edge;
    this.uri = uri;
    this.whereabouts = whereabouts;
    this.#health = health;
    this.#requester = requester;
    this.route = formatNameAddress({
      uri: formatSipUri({ ...uri, parameters: new Map(uri.parameters).set("lr", "") }),
    });
  }

  get targets(): readonly Target[] {
    return this.whereabouts.targets ?? [];
  }

  /** Where a request would go now. */
  get flow(): Flow | undefined {
    const targets = inOrder(this.targets, randomUUID());
    const target = targets.find((each) => !this.#health.isDown(each)) ?? targets[0];
    return target && hopTo(this.#edge, target).flow;
  }

  /** An edge starts without DNS too: it has other work. */
  async start(): Promise<void> {
    void this.#refresh();
    this.#probing = setInterval(() => this.#probeAll(), this.#edge.settings.proxyProbeInterval).unref();
    await this.whereabouts.current(FIRST_LOOK_UP_MS);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#refreshing);
    clearInterval(this.#probing);
  }

  async #refresh(): Promise<void> {
    await this.whereabouts.refresh();
    if (this.#stopped) return;
    this.#refreshing = setTimeout(() => void this.#refresh(), this.whereabouts.staleAt - performance.now()).unref();
    const targets = this.targets.map(nameOf).sort();
    if (targets.join() === this.#announced) return;
    this.#announced = targets.join();

    const { log, settings } = this.#edge;
    log.info({ proxy: this.route, targets }, "found the outbound proxy");
    const untrusted = this.targets
      .map(({ address }) => address)
      .filter((each) => !settings.trustedPeers.includes(each));
    if (untrusted.length > 0) {
      const consequence = "its identities, third-party REGISTERs, NOTIFYs and media addresses are not believed";
      log.warn({ addresses: untrusted }, `the outbound proxy is not in TALKBURST_TRUSTED_PEERS: ${consequence}`);
    }
    this.#health.probe(this.targets);
    this.#probeAll();
  }

  #probeAll(): void {
    for (const target of this.targets) this.#probe(target);
  }

  /** RFC 3261 11. Any answer but 503 shows a server that is there. */
  #probe(target: Target): void {
    const { id, seals, settings } = this.#edge;
    const callId = randomUUID().replaceAll("-", "");
    const dialog = { user: PROBER, dialogId: callId };
    const hop = { ...hopTo(this.#edge, target), configured: true };
    const uri = formatSipUri({
      ...this.uri,
      user: undefined,
      parameters: { transport: this.uri.parameters.get("transport") },
    });
    const { address: host, port } = hop.flow.local;
    const request = createRequest({
      method: "OPTIONS",
      uri,
      via: createVia(target.transport, { host, port }, seals.branch(id, dialog, { number: 1, method: "OPTIONS" })),
      from: { uri: `sip:${settings.domain}`, tag: seals.dialogTag(dialog, callId) },
      to: { uri },
      callId,
      cseq: 1,
      headers: [["User-Agent", product]],
    });
    const silence = setTimeout(() => {
      this.#requester.abandon(request);
    }, SLOW_ANSWER * settings.proxyTimeout).unref();
    const end = (failure?: string): void => {
      clearTimeout(silence);
      if (this.#stopped) return;
      if (failure) this.#health.failed(target, failure);
      else this.#health.answered(target);
    };
    const watcher = {
      heard: ({ status }: { status: number }): void =>
        status < 200 ? undefined : end(status === 503 ? "503" : undefined),
      failed: (): void => end("no answer to OPTIONS"),
    };
    this.#requester.start(request, { dialog, hop, watcher });
  }
}
