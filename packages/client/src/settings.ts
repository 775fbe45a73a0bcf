import { type FloorParameters, type Format, PLAIN_FLOOR } from "@talkburst/sdp";
import {
  addressOf,
  decodeText,
  formatHostPort,
  formatSipUri,
  isSipUri,
  parseHostPort,
  parseUri,
  percentDecode,
} from "@talkburst/sip";
import type {
  Anonymity,
  ClientOptions,
  ClientTimers,
  MulticastOptions,
  Qoe,
  QoeProfile,
  ServerAddress,
  ServiceSettings,
} from "./api/options.ts";
import { codecNames, formatsOf } from "./media/codecs.ts";

export interface QoeWish {
  readonly profile?: QoeProfile;
  readonly wpsLevel?: number;
}

/** All that others see of an anonymous user. */
export interface Alias {
  /** Empty when the server is to choose one. */
  readonly nickName: string;
}

export interface Server extends Required<ServerAddress> {
  readonly ca?: string;
}

/** The options, checked and with their defaults. */
export interface Settings {
  readonly uri: string;
  /** The user part of the URI, as written there. */
  readonly user: string;
  readonly domain: string;
  readonly username: string;
  readonly password: string | undefined;
  readonly displayName: string;
  readonly server: Server;
  readonly instance: string;
  /** As they are at first. */
  readonly service: ServiceSettings;
  readonly supportsOverride: boolean;
  readonly supportsManual: boolean;
  readonly advertisements: boolean;
  readonly hearsAll: boolean;
  /** Infinity unless given. */
  readonly maxSessions: number;
  readonly formats: readonly Format[];
  readonly floor: FloorParameters;
  readonly dispatcher: boolean;
  /** Absent when it is off. */
  readonly multicast: MulticastOptions | undefined;
  readonly alias: Alias | undefined;
  readonly qoe: QoeWish;
  readonly language: string | undefined;
  readonly conferenceFactory: string;
  readonly advertisedAddress: string | undefined;
  readonly timers: Required<ClientTimers>;
}

const defaultTimers: Required<ClientTimers> = {
  registrationMs: 600_000,
  sessionMs: 1_800_000,
  subscriptionMs: 600_000,
  keepAliveMs: 15_000,
  ringingMs: 60_000,
  roundTripMs: 500,
  floorRetryMs: 500,
  // The longest T1 that a server may have, so that its Idle comes first.
  endOfMediaMs: 6000,
};

const LONGEST_TIMER_MS = 86_400_000;
const MAX_CODECS = 16;
/** Sessions and ringing invitations together. Beyond this, an invitation gets 486. */
export const MAX_SESSIONS = 64;

export function refuse(option: string, value: unknown, wanted: string): never {
  throw new TypeError(`${option} is ${JSON.stringify(value)}; it must be ${wanted}`);
}

export function oneOf<Choice>(option: string, value: Choice, choices: readonly Choice[]): Choice {
  return choices.includes(value) ? value : refuse(option, value, `one of ${choices.join(", ")}`);
}

export function flag(option: string, value: boolean): boolean {
  return oneOf(option, value, [true, false]);
}

function whole(option: string, value: number, most: number): number {
  const fits = Number.isInteger(value) && value >= 1 && value <= most;
  return fits ? value : refuse(option, value, `a whole number from 1 to ${most}`);
}

/** An IPv6 address may come with or without brackets. */
function hostOf(text: unknown): string | undefined {
  if (typeof text !== "string") return undefined;
  return parseHostPort(formatHostPort({ host: text.replace(/^\[(.*)\]$/, "$1") }))?.host;
}

function ipAddress(option: string, text: string): string {
  const host = hostOf(text) ?? "";
  const isIpv4 = /^\d+(\.\d+){3}$/.test(host) && host.split(".").every((part) => Number(part) <= 255);
  return isIpv4 || host.includes(":") ? host : refuse(option, text, "an IP address");
}

/** An authority without TLS would look like a protection that is not there. */
function settleAuthorities(ca: string | Uint8Array, transport: string): string {
  if (transport !== "tls") refuse("server.transport", transport, "tls when ca is given");
  const text = ca instanceof Uint8Array ? decodeText(ca) : String(ca);
  const fits = text.includes("-----BEGIN CERTIFICATE-----");
  return fits ? text : refuse("ca", text.slice(0, 40), "certificates in PEM, not the name of their file");
}

function settleServer({ server, ca }: ClientOptions): Server {
  const transport = oneOf("server.transport", server?.transport ?? "udp", ["udp", "tcp", "tls"] as const);
  return {
    host: hostOf(server?.host) ?? refuse("server.host", server?.host, "a host name or an IP address, without a port"),
    port: whole("server.port", server?.port ?? (transport === "tls" ? 5061 : 5060), 65_535),
    transport,
    ...(ca !== undefined && { ca: settleAuthorities(ca, transport) }),
  };
}

export function settleCodecs(codecs: NonNullable<ClientOptions["codecs"]>): Format[] {
  whole("the number of codecs", codecs.length, MAX_CODECS);
  const wishes = codecs.map((codec) => (typeof codec === "string" ? { name: codec } : codec));
  for (const { name } of wishes) oneOf("a codec", name, codecNames);
  return formatsOf(wishes);
}

function settleTimers(given: ClientTimers = {}): Required<ClientTimers> {
  const timers = { ...defaultTimers };
  for (const name of Object.keys(timers) as (keyof ClientTimers)[]) {
    timers[name] = whole(`timers.${name}`, given[name] ?? timers[name], LONGEST_TIMER_MS);
  }
  return timers;
}

/** A URI that can stand as a Request-URI, and take further parameters. */
export function settleUri(option: string, uri: string): string {
  const fits = typeof uri === "string" && addressOf(uri) !== undefined && !uri.includes("?");
  return fits ? uri : refuse(option, uri, "a URI such as sip:crew@example.org");
}

export function settleQoe(qoe: Qoe | undefined, otherwise: QoeWish = {}): QoeWish {
  if (qoe === undefined) return otherwise;
  if (qoe === "basic" || qoe === "premium" || qoe === "professional") return { profile: qoe };
  if (qoe?.profile !== "government-use") {
    return refuse("qoe", qoe, 'basic, premium, professional or { profile: "government-use", wpsLevel }');
  }
  return { profile: qoe.profile, wpsLevel: oneOf("qoe.wpsLevel", qoe.wpsLevel, [0, 1, 2, 3, 4]) };
}

export function settleAlias(anonymous: Anonymity | undefined, otherwise?: Alias): Alias | undefined {
  if (anonymous === undefined) return otherwise;
  if (typeof anonymous === "boolean") return anonymous ? { nickName: "" } : undefined;
  const nickName = anonymous?.nickName;
  return typeof nickName === "string" ? { nickName } : refuse("anonymous", anonymous, "true, false or { nickName }");
}

function settleMulticast(multicast: boolean | MulticastOptions): MulticastOptions | undefined {
  if (typeof multicast === "boolean") return multicast ? {} : undefined;
  if (typeof multicast !== "object") return refuse("multicast", multicast, "true, false or { interface }");
  const wished = multicast.interface;
  const fits = wished === undefined || (typeof wished === "string" && wished !== "");
  return fits ? { interface: wished } : refuse("multicast.interface", wished, "an interface's name or IP address");
}

/** RFC 3261 20.3. */
function settleLanguage(language: string): string {
  const range = /^ *(\*|[a-z]{1,8}(-[a-z\d]{1,8})*)( *; *q=[01](\.\d{0,3})?)? *$/i;
  const fits = typeof language === "string" && language.split(",").every((each) => range.test(each));
  return fits ? language : refuse("language", language, 'language tags, such as "de" or "de-CH, de;q=0.8"');
}

/** RFC 8141, within what the id of an entity may have in the service settings. */
function settleInstance(instance: string): string {
  const urn = /^urn:[a-z\d][a-z\d-]{0,31}:[\w()+,.:=@;$!*'%/~&-]{1,200}$/i;
  const fits = typeof instance === "string" && urn.test(instance);
  return fits ? instance : refuse("instance", instance, "a URN without angle brackets, such as urn:uuid: and a UUID");
}

/** What is not given stays as it was. */
export function settleService(
  given: Partial<ServiceSettings>,
  before: ServiceSettings,
  supportsManual: boolean,
): ServiceSettings {
  const answerMode = given.answerMode ?? before.answerMode;
  if (answerMode === "manual" && !supportsManual) refuse("answerMode", answerMode, "auto when supportsManual is false");
  return Object.freeze({
    answerMode: answerMode === undefined ? undefined : oneOf("answerMode", answerMode, ["auto", "manual"] as const),
    barSessions: flag("barSessions", given.barSessions ?? before.barSessions),
    barAlerts: flag("barAlerts", given.barAlerts ?? before.barAlerts),
  });
}

export function settle(options: ClientOptions): Settings {
  const uri = addressOf(String(options.uri)) ?? "";
  const parsed = parseUri(uri);
  if (!isSipUri(parsed) || !parsed.user) return refuse("uri", options.uri, "a SIP URI such as sip:ann@example.org");
  const { advertisedAddress, language, maxSessions } = options;
  const supportsManual = flag("supportsManual", options.supportsManual ?? true);
  const factory = options.conferenceFactory ?? formatSipUri({ user: "poc-factory", host: parsed.host });
  return {
    uri,
    user: parsed.user,
    domain: parsed.host,
    username: percentDecode(parsed.user),
    password: options.password,
    displayName: options.displayName ?? "",
    server: settleServer(options),
    instance: settleInstance(options.instance ?? `urn:uuid:${crypto.randomUUID()}`),
    service: settleService(options, { answerMode: undefined, barSessions: false, barAlerts: false }, supportsManual),
    supportsOverride: flag("supportsOverride", options.supportsOverride ?? true),
    supportsManual,
    advertisements: flag("advertisements", options.advertisements ?? false),
    hearsAll: oneOf("listening", options.listening ?? "all", ["all", "one"]) === "all",
    maxSessions: maxSessions === undefined ? Infinity : whole("maxSessions", maxSessions, MAX_SESSIONS),
    formats: settleCodecs(options.codecs ?? ["PCMU", "PCMA"]),
    floor: {
      ...PLAIN_FLOOR,
      queuing: flag("queuing", options.queuing ?? true),
      // The server lowers it to what the user may have.
      maxPriority: 3,
      mbcp: oneOf("floorProtocol", options.floorProtocol ?? "MBCP", ["TBCP", "MBCP"]) === "MBCP",
    },
    dispatcher: flag("dispatcher", options.dispatcher ?? false),
    multicast: settleMulticast(options.multicast ?? false),
    alias: settleAlias(options.anonymous),
    qoe: settleQoe(options.qoe),
    language: language === undefined ? undefined : settleLanguage(language),
    conferenceFactory: settleUri("conferenceFactory", factory),
    advertisedAddress: advertisedAddress === undefined ? undefined : ipAddress("advertisedAddress", advertisedAddress),
    timers: settleTimers(options.timers),
  };
}
