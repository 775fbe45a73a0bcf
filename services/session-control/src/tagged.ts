/** One case of a protobuf oneof. */
export function tagged<const Case extends string, Value>($case: Case, value: Value): { $case: Case; value: Value } {
  return { $case, value };
}
