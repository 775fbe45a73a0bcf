/** A body part for the invitees, such as a picture (PoC Control Plane 6.1.3.1). */
export interface IncludedMedia {
  /** Such as `image/png` or `text/plain;charset=utf-8`. */
  readonly type: string;
  /** What it is for: `render` unless given. An `icon` shows the caller, and an `alert` is played as the ring tone. */
  readonly disposition?: "render" | "attachment" | "icon" | "alert";
  readonly content: Uint8Array;
}

/** A value of Call-Info (RFC 3261 20.9). */
export interface CallInfo {
  readonly uri: string;
  /** Such as `icon`, `info` or `card`. */
  readonly purpose?: string;
}

/** A value of Accept-Contact or Reject-Contact (RFC 3841). */
export interface ContactPreference {
  /** Feature tags that are not PoC's, such as `{ video: true, "+g.example.radio": "vhf" }`. */
  readonly features: Readonly<Record<string, string | true>>;
  readonly require?: boolean;
  readonly explicit?: boolean;
}

/** What goes along with an invitation. The server's policy may drop or refuse any of it. */
export interface Enclosures {
  readonly subject?: string;
  /** URIs of ring tones. The library fetches nothing. */
  readonly alertInfo?: readonly string[];
  readonly callInfo?: readonly CallInfo[];
  readonly media?: readonly IncludedMedia[];
  /** The devices that should be invited, and those that should not. */
  readonly acceptContact?: readonly ContactPreference[];
  readonly rejectContact?: readonly ContactPreference[];
}
