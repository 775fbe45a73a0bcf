import { randomInt } from "node:crypto";

const RESAMPLES = 2000;

/** By nearest rank. */
export function quantile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.ceil(share * values.length) - 1] ?? Number.NaN;
}

export interface Ratio {
  readonly value: number;
  /** Its 95% confidence interval: how far noise alone could have moved it. */
  readonly low: number;
  readonly high: number;
}

/** The interval is a bootstrap's, which assumes nothing about how the times are distributed. */
export function ratioOfMedians(over: readonly number[], under: readonly number[]): Ratio {
  const ratio = (a: readonly number[], b: readonly number[]): number => quantile(a, 0.5) / quantile(b, 0.5);
  const resampled = (values: readonly number[]): number[] =>
    values.map((each) => values[randomInt(values.length)] ?? each);
  const ratios = Array.from({ length: RESAMPLES }, () => ratio(resampled(over), resampled(under)));
  return { value: ratio(over, under), low: quantile(ratios, 0.025), high: quantile(ratios, 0.975) };
}

export function shuffled<T>(items: readonly T[]): T[] {
  const order: T[] = [];
  for (const item of items) order.splice(randomInt(order.length + 1), 0, item);
  return order;
}
