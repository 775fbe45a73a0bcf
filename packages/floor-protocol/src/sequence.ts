/** RTP sequence numbers wrap (RFC 3550 5.1): one is at or past another if it lies less than half the range ahead. */
export function hasReached(sequence: number, mark: number): boolean {
  return ((sequence - mark) & 0xffff) < 0x8000;
}
