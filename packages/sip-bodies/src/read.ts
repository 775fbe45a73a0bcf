export type Read<T> = { ok: true; value: T } | { ok: false; cause: string };
