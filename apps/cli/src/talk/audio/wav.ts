import g711 from "alawmulaw";
import { resample, SAMPLE_RATE } from "./resample.ts";

export const HEADER_BYTES = 44;
const MAX_MINUTES = 10;
const LOWEST_RATE = 1000;
const HIGHEST_RATE = 768_000;
const ADVICE = "convert it to a PCM WAV file";

const PCM = 1;
const FLOAT = 3;
const A_LAW = 6;
const MU_LAW = 7;
const EXTENSIBLE = 0xfffe;

/** Its message follows the file's name. */
export class BadWav extends Error {}

type SampleReader = (bytes: Buffer, at: number) => number;

interface Format {
  readonly channels: number;
  readonly rate: number;
  readonly sampleBytes: number;
  readonly read: SampleReader;
}

/** What people take for a WAV file, by its first bytes. */
const IMPOSTORS: readonly (readonly [RegExp, string])[] = [
  [/^\xff[\xf0\xf1\xf8\xf9]/, "AAC"],
  [/^(ID3|\xff[\xe2-\xe7\xf2-\xf7\xfa-\xfd])/, "MP3"],
  [/^OggS/, "Ogg"],
  [/^fLaC/, "FLAC"],
  [/^.{4}ftyp/s, "MP4"],
  [/^FORM/, "AIFF"],
  [/^#!AMR/, "AMR"],
  [/^RIFX/, "big-endian RIFX"],
];

const COMPRESSED: Readonly<Record<number, string>> = { 2: "ADPCM", 17: "ADPCM", 49: "GSM", 85: "MP3" };

function finite(level: number): number {
  return Number.isFinite(level) ? level : 0;
}

function readerOf(tag: number, size: number): SampleReader | undefined {
  if (tag === PCM && size === 1) return (bytes, at) => (bytes.readUInt8(at) - 128) / 128;
  if (tag === PCM && size >= 2 && size <= 4) {
    const fullScale = 2 ** (8 * size - 1);
    return (bytes, at) => bytes.readIntLE(at, size) / fullScale;
  }
  if (tag === FLOAT && size === 4) return (bytes, at) => finite(bytes.readFloatLE(at));
  if (tag === FLOAT && size === 8) return (bytes, at) => finite(bytes.readDoubleLE(at));
  if (tag === A_LAW && size === 1) return (bytes, at) => g711.alaw.decodeSample(bytes.readUInt8(at)) / 32768;
  if (tag === MU_LAW && size === 1) return (bytes, at) => g711.mulaw.decodeSample(bytes.readUInt8(at)) / 32768;
  return undefined;
}

function formatOf(chunk: Buffer): Format {
  if (chunk.length < 16) throw new BadWav("is cut off within its header");
  const outerTag = chunk.readUInt16LE(0);
  const tag = outerTag === EXTENSIBLE && chunk.length >= 26 ? chunk.readUInt16LE(24) : outerTag;
  const channels = chunk.readUInt16LE(2);
  const rate = chunk.readUInt32LE(4);
  const bits = chunk.readUInt16LE(14);
  if (channels === 0) throw new BadWav("has no channels");
  if (rate < LOWEST_RATE || rate > HIGHEST_RATE) {
    throw new BadWav(`has a rate of ${rate} Hz; it must be from ${LOWEST_RATE} to ${HIGHEST_RATE}`);
  }
  // ALSA's S24_LE: 24 bits in the low three of four bytes. Otherwise the block size, which is often wrong, is not needed.
  const isPadded = outerTag === PCM && bits === 24 && chunk.readUInt16LE(12) === 4 * channels;
  const size = Math.ceil(bits / 8);
  const read = readerOf(tag, size);
  if (!read) throw new BadWav(`holds ${COMPRESSED[tag] ?? `${bits}-bit format ${tag}`} audio; ${ADVICE}`);
  return { channels, rate, sampleBytes: isPadded ? 4 : size, read };
}

function isChunkAt(file: Buffer, at: number): boolean {
  return at + 8 <= file.length && /^[\w ]{4}$/.test(file.toString("latin1", at, at + 4));
}

/** A chunk of odd size is padded, but not by every writer. */
function chunkAfter(file: Buffer, end: number, size: number): number {
  return size % 2 === 1 && !isChunkAt(file, end) ? end + 1 : end;
}

/** Whether chunks or an ID3 tag, and no more samples, fill the file from `from` on. */
function isTrailer(file: Buffer, from: number): boolean {
  let at = from;
  while (isChunkAt(file, at) && !/^(ID3|TAG)/.test(file.toString("latin1", at, at + 3))) {
    const size = file.readUInt32LE(at + 4);
    if (size > file.length - at - 8) return false;
    at = chunkAfter(file, at + 8 + size, size);
  }
  return at >= file.length || /^(ID3|TAG)/.test(file.toString("latin1", at, at + 3));
}

/**
 * A writer that streams or is killed leaves a size of 0, of 0xFFFFFFFF, or of what it had at some time. So the size
 * counts only if something other than samples follows it.
 */
function samplesAt(file: Buffer, start: number, size: number): Buffer {
  const end = start + size;
  return file.subarray(start, isTrailer(file, chunkAfter(file, end, size)) ? end : file.length);
}

function partsOf(file: Buffer): { format: Format; samples: Buffer } {
  let format: Format | undefined;
  let samples: Buffer | undefined;
  let longSize: number | undefined;
  for (let at = 12; at + 8 <= file.length; ) {
    const id = file.toString("latin1", at, at + 4);
    const start = at + 8;
    const size = (id === "data" ? longSize : undefined) ?? file.readUInt32LE(at + 4);
    const chunk = file.subarray(start, start + size);
    // RF64 keeps the size of the samples here.
    if (id === "ds64" && chunk.length >= 16) longSize = Number(chunk.readBigUInt64LE(8));
    if (id === "fmt ") format = formatOf(chunk);
    if (id === "data") samples = samplesAt(file, start, size);
    if (format && samples) return { format, samples };
    at = chunkAfter(file, start + size, size);
  }
  throw new BadWav(format ? "holds no audio" : "is cut off or damaged: it names no audio format");
}

/** The sound of a WAV file, with its channels mixed, at 8 kHz. */
export function decodeWav(file: Buffer): Int16Array {
  if (file.length === 0) throw new BadWav("is empty");
  const opening = file.toString("latin1", 0, 12);
  if (!/^(RIFF|RF64|BW64).{4}WAVE/s.test(opening)) {
    const kind = IMPOSTORS.find(([pattern]) => pattern.test(opening))?.[1];
    throw new BadWav(kind ? `is ${kind} audio; ${ADVICE}` : "is not a WAV file");
  }
  const { format, samples } = partsOf(file);
  const { channels, rate, sampleBytes, read } = format;
  const levels = new Float32Array(Math.floor(samples.length / (channels * sampleBytes)));
  if (levels.length === 0) throw new BadWav("holds no audio");
  if (levels.length > MAX_MINUTES * 60 * rate) throw new BadWav(`lasts more than ${MAX_MINUTES} minutes`);
  for (let index = 0, at = 0; index < levels.length; index++) {
    let sum = 0;
    for (let channel = 0; channel < channels; channel++, at += sampleBytes) sum += read(samples, at);
    levels[index] = sum / channels;
  }
  return resample(levels, rate);
}

/** For so many samples of 16 bits, mono, at 8 kHz. */
export function wavHeader(samples: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.write("RIFF", 0);
  header.writeUInt32LE(HEADER_BYTES - 8 + 2 * samples, 4);
  header.write("WAVEfmt ", 8);
  header.writeUInt32LE(16, 16);
  header.writeUInt16LE(PCM, 20);
  header.writeUInt16LE(1, 22);
  header.writeUInt32LE(SAMPLE_RATE, 24);
  header.writeUInt32LE(2 * SAMPLE_RATE, 28);
  header.writeUInt16LE(2, 32);
  header.writeUInt16LE(16, 34);
  header.write("data", 36);
  header.writeUInt32LE(2 * samples, 40);
  return header;
}

export function littleEndian(pcm: Int16Array): Buffer {
  const bytes = Buffer.alloc(2 * pcm.length);
  for (const [index, sample] of pcm.entries()) bytes.writeInt16LE(sample, 2 * index);
  return bytes;
}
