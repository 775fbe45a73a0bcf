export type CodecName = "AMR" | "AMR-WB" | "opus" | "PCMU" | "PCMA";

export interface Codec {
  readonly name: CodecName;
  /** Of RTP timestamps, in hertz. */
  readonly clockRate: number;
  /** The format parameters of SDP, such as `octet-align=1`. */
  readonly fmtp: string;
}

/** The payload of one RTP packet, in the payload format of the session's codec. */
export interface EncodedFrame {
  readonly payload: Uint8Array;
  /** 20 unless given. A G.711 frame lasts as long as its samples do. */
  readonly durationMs?: number;
}

/** A talker's RTP packet. Duplicates are dropped, but nothing is concealed, and only a change of path is put in order. */
export interface AudioFrame {
  readonly payload: Uint8Array;
  /** With G.711, the payload as 16-bit samples at 8 kHz. */
  readonly pcm?: Int16Array;
  readonly ssrc: number;
  readonly sequence: number;
  readonly timestamp: number;
  /** Set on the first packet of a talk burst, and after a pause. */
  readonly marker: boolean;
}

export interface PlayResult {
  /** False when the clip was cut short, or the floor was not held. */
  readonly complete: boolean;
  readonly playedMs: number;
}
