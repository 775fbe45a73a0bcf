import { formatNameAddress, type HeaderField, type HeaderFieldsInit, type SipRequest } from "@talkburst/sip";
import type { DispatchRole, Party } from "../api/session.ts";
import type { Alias, Settings } from "../settings.ts";
import type { Sender } from "./dialog.ts";
import { ANONYMOUS_URI, capabilities, contactField, namesDispatcher, priorityField, recvInfo } from "./poc-headers.ts";
import type { UserAgent } from "./user-agent.ts";

/** How the user appears in one dialog: by name or anonymously, in which role, and at which priority. */
export class Persona implements Sender {
  alias: Alias | undefined;
  role: DispatchRole | undefined;
  wpsLevel: number | undefined;
  readonly #settings: Settings;
  readonly #agent: UserAgent;

  constructor(
    { settings, agent }: { readonly settings: Settings; readonly agent: UserAgent },
    { alias, role, wpsLevel }: Partial<Pick<Persona, "alias" | "role" | "wpsLevel">>,
  ) {
    this.alias = alias;
    this.role = role;
    this.wpsLevel = wpsLevel;
    this.#settings = settings;
    this.#agent = agent;
  }

  /** For From (PoC Control Plane 5.2). */
  get shown(): Party {
    const { uri, displayName } = this.#settings;
    return this.alias ? { uri: ANONYMOUS_URI, displayName: this.alias.nickName } : { uri, displayName };
  }

  /** The network needs the true address also of an anonymous user, and withholds it (RFC 3325). */
  get preferredIdentity(): HeaderField {
    return ["P-Preferred-Identity", formatNameAddress({ ...this.shown, uri: this.#settings.uri })];
  }

  /** RFC 3323 4.1.1.3. */
  get contact(): HeaderField {
    const { user, instance, hearsAll } = this.#settings;
    const uri = this.#agent.dialogUriOf(this.alias ? "anonymous" : user);
    const { role, multicast } = this;
    return contactField(uri, { talkburst: true, dispatcher: role === "dispatcher", hearsAll, multicast, instance });
  }

  get multicast(): boolean {
    return this.#settings.multicast !== undefined;
  }

  /** For INVITE, UPDATE and their responses. */
  get capabilities(): HeaderFieldsInit {
    return this.multicast ? [...capabilities, recvInfo(true)] : capabilities;
  }

  get privacy(): HeaderFieldsInit[number] {
    return ["Privacy", this.alias && "id"];
  }

  get headers(): HeaderFieldsInit {
    return [this.privacy, priorityField(this.wpsLevel)];
  }

  /** In a Pre-established Session, each session that it carries has its own. */
  assume({ alias, role, wpsLevel }: Pick<Persona, "alias" | "role" | "wpsLevel">): void {
    this.alias = alias;
    this.role = role;
    this.wpsLevel = wpsLevel;
  }

  /** Takes the role that a re-INVITE or UPDATE gives, as far as this client can. Returns it if it is a new one. */
  follow(request: SipRequest): DispatchRole | undefined {
    if (this.role === undefined || request.headers.get("contact") === undefined) return undefined;
    const role = this.#settings.dispatcher && namesDispatcher(request) ? "dispatcher" : "fleet-member";
    if (role === this.role) return undefined;
    this.role = role;
    return role;
  }
}
