import type { Lanes } from "@talkburst/runtime";
import type { Admission } from "../adapters/admission.ts";
import type { Peers } from "../adapters/peers.ts";
import type { Uplink } from "../adapters/uplink.ts";
import type { Router } from "../core/router.ts";
import type { EdgeContext } from "../edge-context.ts";
import type { Authenticator } from "../identity/authenticator.ts";
import type { Nonces } from "../identity/nonces.ts";
import type { Requester } from "../transactions/requester.ts";
import type { Responder } from "../transactions/responder.ts";
import type { Transports } from "../transport/transports.ts";

/** The parts that the procedures work with. */
export interface Edge extends EdgeContext {
  readonly transports: Transports;
  readonly responder: Responder;
  readonly requester: Requester;
  readonly router: Router;
  readonly uplink: Uplink;
  readonly admission: Admission;
  readonly peers: Peers;
  readonly nonces: Nonces;
  readonly authenticator: Authenticator;
  /** Commands for the flows of other edges, by Call-ID, while the peers are asked about them. */
  readonly orphanCommands: Lanes;
  /** CANCELs that match no transaction here, while their INVITE is looked for. */
  readonly strayCancels: Lanes;
}
