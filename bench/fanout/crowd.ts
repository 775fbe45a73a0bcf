import { join } from "node:path";
import type { Program, Workbench } from "../workbench.ts";

export const LOOPBACK = "127.0.0.1";

export interface Member {
  readonly rtp: number;
  readonly rtcp: number;
}

/** Something that fans out, set up to send to the crowd's listeners what the talker sends to its port. */
export interface Subject {
  readonly name: string;
  readonly program: Program;
  readonly port: number;
}

/** The talker and the listeners. The same sockets serve every subject. */
export interface Crowd {
  readonly talker: Member;
  readonly listeners: readonly Member[];
  /** Resolves to the number of packets that reached the listeners. */
  talk(port: number, packets: number, rate: number): Promise<number>;
}

export async function startCrowd(bench: Workbench, size: number): Promise<Crowd> {
  const program = bench.start(bench.compile(join(import.meta.dirname, "crowd.c")), [String(size)]);
  const readMember = async (): Promise<Member> => {
    const [rtp, rtcp] = (await program.readLine()).split(" ");
    return { rtp: Number(rtp), rtcp: Number(rtcp) };
  };
  const talker = await readMember();
  const listeners: Member[] = [];
  while (listeners.length < size) listeners.push(await readMember());
  const talk = async (port: number, packets: number, rate: number): Promise<number> => {
    program.writeLine(`${port} ${packets} ${rate}`);
    return Number(await program.readLine());
  };
  return { talker, listeners, talk };
}
