import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { chunk, fmt, LEVEL, riff, samples, wav } from "./wav.fixture.ts";
import { BadWav, decodeWav } from "./wav.ts";

const clean = decodeWav(wav());
const sound = samples();
const odd = chunk("note", Buffer.from("odd"));
const list = chunk("LIST", Buffer.concat([Buffer.from("INFO"), chunk("ISFT", Buffer.from("an editor\0"))]));

/** Away from the ends, where the filter meets the silence around the clip. */
const middle = (pcm) => [...pcm.subarray(100, -100)];
const peak = (values) => Math.max(...values.map(Math.abs));

describe("a WAV file", () => {
  it("gives its samples as they are when it has the right format already", () => {
    expect(Buffer.from(clean.buffer)).toEqual(sound);
  });

  it.each([
    { rate: 4000 },
    { rate: 11_025, bits: 8 },
    { rate: 44_100, channels: 2 },
    { rate: 48_000, bits: 24, channels: 6, extensible: true },
    { rate: 96_000, bits: 32 },
    { rate: 22_050, tag: 3, bits: 32 },
    { rate: 48_000, tag: 3, bits: 32, extensible: true },
    { tag: 3, bits: 64 },
    { tag: 6, bits: 8 },
    { tag: 7, bits: 8, rate: 16_000, channels: 2, extensible: true },
  ])("sounds like the clean one as %j", (shape) => {
    const pcm = decodeWav(wav(shape));
    expect(pcm.length).toBe(clean.length);
    const errors = middle(pcm).map((sample, index) => sample - clean[index + 100]);
    expect(peak(errors)).toBeLessThan(shape.bits === 8 ? 300 : 20);
  });

  it.each(
    Object.entries({
      "a LIST before and after": riff([fmt(), list, chunk("data", sound), list]),
      "an odd chunk with its padding": riff([odd, Buffer.alloc(1), fmt(), chunk("data", sound), odd, Buffer.alloc(1)]),
      "an odd chunk without it": riff([odd, fmt(), chunk("data", sound), odd]),
      "the format last": riff([chunk("data", sound), fmt()]),
      "sizes of 0xFFFFFFFF": riff([fmt(), chunk("data", sound, 0xffffffff)], 0xffffffff),
      "sizes of 0": riff([fmt(), chunk("data", sound, 0)], 0),
      "sizes from early in the recording": riff([fmt(), chunk("data", sound, 100)], 136),
      "half a sample at its end": riff([fmt(), chunk("data", Buffer.concat([sound, Buffer.alloc(1)]), 1e6)]),
      "an ID3 tag at its end": Buffer.concat([wav(), Buffer.from("TAG".padEnd(128))]),
      "the sizes of RF64": riff(
        [
          chunk("ds64", Buffer.alloc(28).fill(Buffer.from([0x80, 0x0c]), 8, 10)),
          fmt(),
          chunk("data", sound, 0xffffffff),
          list,
        ],
        0xffffffff,
        "RF64",
      ),
    }),
  )("is read like the clean one with %s", (_, file) => {
    expect(decodeWav(file)).toEqual(clean);
  });

  it("keeps the telephone band, and loses what would fold down into it", () => {
    const level = (hertz) => peak(middle(decodeWav(wav({ rate: 44_100, hertz })))) / LEVEL;
    expect(level(3300)).toBeCloseTo(1, 1);
    for (const hertz of [4100, 7000, 15_000]) expect(level(hertz)).toBeLessThan(0.002);
  });

  it("clips float samples that are too loud, and silences those that are no number", () => {
    const floats = Buffer.from(Float32Array.of(3, -3, Number.NaN).buffer);
    expect([...decodeWav(riff([fmt({ tag: 3, bits: 32 }), chunk("data", floats)]))]).toEqual([32767, -32768, 0]);
  });

  it.each([
    ["is empty", Buffer.alloc(0)],
    ["is MP3 audio", Buffer.from("ID3\x04\0\0\0\0\0\0")],
    ["is MP3 audio", Buffer.from([0xff, 0xfb, 0x90, 0x64])],
    ["holds MP3 audio", riff([fmt({ tag: 85 }), chunk("data", sound)])],
    ["is not a WAV file", Buffer.from("hello")],
    ["holds no audio", wav({ milliseconds: 0 })],
    ["holds no audio", riff([fmt(), chunk("data", Buffer.alloc(0)), list])],
    ["is cut off", wav().subarray(0, 30)],
    ["has a rate of 0 Hz", riff([fmt({ rate: 0 }), chunk("data", sound)])],
    ["lasts more than 10 minutes", riff([fmt({ rate: 1000, bits: 8 }), chunk("data", Buffer.alloc(600_001))])],
  ])("is refused when it %s", (message, file) => {
    expect(() => decodeWav(file)).toThrow(message);
  });

  it("is read or refused in words, whatever happens to its header", async () => {
    const file = wav({ extensible: true, milliseconds: 10 });
    const damage = fc.array(fc.tuple(fc.nat(70), fc.nat(255)), { maxLength: 4 });
    await fc.assert(
      fc.property(damage, fc.nat(file.length), (changes, length) => {
        const damaged = Buffer.from(file);
        for (const [at, byte] of changes) damaged[at] = byte;
        try {
          return decodeWav(damaged.subarray(0, length)).length > 0;
        } catch (error) {
          return error instanceof BadWav;
        }
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});
