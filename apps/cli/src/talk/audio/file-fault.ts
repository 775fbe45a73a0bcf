import { messageOf } from "@talkburst/runtime";

const FAULTS: Readonly<Record<string, string>> = {
  ENOENT: "it does not exist",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  ENOSPC: "the disk is full",
  EEXIST: "it exists already",
};

export function fileFault(error: unknown): string {
  return FAULTS[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}
