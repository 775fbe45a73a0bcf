/** Part of the stored format: a key's partition is in the subject of its events. */
export const PARTITIONS = 256;

/** FNV-1a over UTF-16 code units, with a final mix so that the low bits depend on every unit. */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

export function partitionOf(key: string): number {
  return hashOf(key) % PARTITIONS;
}
