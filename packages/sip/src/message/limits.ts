export interface Limits {
  /** Head and body together. */
  readonly messageBytes: number;
  /** Header lines, a folded one counting once. */
  readonly headerFields: number;
  /** Parts of a multipart body, nested ones included. */
  readonly bodyParts: number;
}

export const defaultLimits: Limits = { messageBytes: 32_768, headerFields: 256, bodyParts: 16 };
