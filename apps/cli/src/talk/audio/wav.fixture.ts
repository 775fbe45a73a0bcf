import g711 from "alawmulaw";

export interface Shape {
  readonly rate?: number;
  readonly channels?: number;
  readonly bits?: number;
  /** 1 is PCM, 3 float, 6 A-law and 7 mu-law. */
  readonly tag?: number;
  readonly extensible?: boolean;
  readonly hertz?: number;
  readonly milliseconds?: number;
}

export const LEVEL = 12_000;

export function chunk(id: string, content: Buffer, size = content.length): Buffer {
  const head = Buffer.alloc(8);
  head.write(id);
  head.writeUInt32LE(size, 4);
  return Buffer.concat([head, content]);
}

export function riff(chunks: readonly Buffer[], size?: number, id = "RIFF"): Buffer {
  return chunk(id, Buffer.concat([Buffer.from("WAVE"), ...chunks]), size);
}

export function fmt({ rate = 8000, channels = 1, bits = 16, tag = 1, extensible }: Shape = {}): Buffer {
  const content = Buffer.alloc(extensible ? 40 : 16);
  content.writeUInt16LE(extensible ? 0xfffe : tag, 0);
  content.writeUInt16LE(channels, 2);
  content.writeUInt32LE(rate, 4);
  content.writeUInt32LE((rate * channels * bits) / 8, 8);
  content.writeUInt16LE((channels * bits) / 8, 12);
  content.writeUInt16LE(bits, 14);
  if (extensible) {
    content.writeUInt16LE(22, 16);
    content.writeUInt16LE(bits, 18);
    content.writeUInt16LE(tag, 24);
    content.write("000000001000800000aa00389b71", 26, "hex");
  }
  return chunk("fmt ", content);
}

/** A sine, the same in each channel. */
export function samples(shape: Shape = {}): Buffer {
  const { rate = 8000, channels = 1, bits = 16, tag = 1, hertz = 440, milliseconds = 200 } = shape;
  const size = bits / 8;
  const bytes = Buffer.alloc(Math.round((rate * milliseconds) / 1000) * channels * size);
  for (let at = 0; at < bytes.length; at += size) {
    const value = LEVEL * Math.sin((2 * Math.PI * hertz * Math.floor(at / size / channels)) / rate);
    if (tag === 3) bytes[bits === 32 ? "writeFloatLE" : "writeDoubleLE"](value / 32768, at);
    else if (tag > 3) bytes[at] = (tag === 6 ? g711.alaw : g711.mulaw).encodeSample(Math.round(value));
    else if (bits === 8) bytes[at] = Math.round(value / 256) + 128;
    else bytes.writeIntLE(Math.round(value * 2 ** (bits - 16)), at, size);
  }
  return bytes;
}

export function wav(shape: Shape = {}): Buffer {
  return riff([fmt(shape), chunk("data", samples(shape))]);
}

/** How many milliseconds of raw 16-bit samples at 8 kHz carry that tone at its full level, counted in packets. */
export function toneMs(raw: Buffer, hertz: number): number {
  let count = 0;
  for (let start = 0; start + 320 <= raw.length; start += 320) {
    const window = Array.from({ length: 160 }, (_, index) => raw.readInt16LE(start + 2 * index));
    const sum = (wave: (phase: number) => number): number =>
      window.reduce((total, sample, index) => total + sample * wave((2 * Math.PI * hertz * index) / 8000), 0);
    if (Math.hypot(sum(Math.sin), sum(Math.cos)) / 80 > 0.8 * LEVEL) count++;
  }
  return 20 * count;
}
