import { constants, openSync, statSync } from "node:fs";
import { Socket } from "node:net";
import { OperatorError } from "@talkburst/runtime";
import { fileFault } from "./file-fault.ts";
import { SAMPLE_RATE } from "./resample.ts";
import { littleEndian } from "./wav.ts";

const FRAME_MS = 20;
const FRAME_BYTES = (2 * SAMPLE_RATE * FRAME_MS) / 1000;
/** How far a source may run ahead of the clock, or a sink fall behind its FIFO, before sound is dropped. */
const SLACK_MS = 1000;

/** Opened both ways, a FIFO neither waits for its other end nor closes with it, so that program may come and go. */
function openFifo(path: string, way: "readable" | "writable", onFault: (text: string) => void): Socket {
  try {
    if (!statSync(path).isFIFO()) throw new Error("it is not a FIFO; make one with mkfifo");
    const fd = openSync(path, constants.O_RDWR | constants.O_NONBLOCK);
    const fifo = new Socket({ fd, readable: way === "readable", writable: way === "writable" });
    return fifo.unref().on("error", (error) => onFault(`${path} has failed: ${fileFault(error)}`));
  } catch (error) {
    throw new OperatorError(`cannot use ${path}: ${fileFault(error)}`);
  }
}

/** Reads raw samples all the time, so that a talk burst starts with what is said now, and passes them on in frames. */
export function openMicrophone(
  path: string,
  onFrame: (pcm: Int16Array) => void,
  onFault: (text: string) => void,
): Socket {
  let rest = Buffer.alloc(0);
  let spokenUntil = 0;
  return openFifo(path, "readable", onFault).on("data", (chunk: Buffer) => {
    const now = performance.now();
    for (rest = Buffer.concat([rest, chunk]); rest.length >= FRAME_BYTES; rest = rest.subarray(FRAME_BYTES)) {
      if (spokenUntil - now >= SLACK_MS) continue;
      spokenUntil = Math.max(spokenUntil, now) + FRAME_MS;
      onFrame(Int16Array.from({ length: FRAME_BYTES / 2 }, (_, index) => rest.readInt16LE(2 * index)));
    }
  });
}

export function openSpeaker(path: string, onFault: (text: string) => void): (pcm: Int16Array) => void {
  const fifo = openFifo(path, "writable", onFault);
  return (pcm) => {
    if (fifo.writable && fifo.writableLength < (SLACK_MS / FRAME_MS) * FRAME_BYTES) fifo.write(littleEndian(pcm));
  };
}
