/** Waits for work to end, well or badly, but no longer than the limit. Resolves to whether it has ended. */
export async function within(limitMs: number, work: Promise<unknown> | undefined): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const limit = new Promise<false>((resolve) => {
    timer = setTimeout(resolve, limitMs, false);
  });
  const ended = await Promise.race([Promise.allSettled([work]), limit]);
  clearTimeout(timer);
  return ended !== false;
}
