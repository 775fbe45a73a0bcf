import type { IContainer } from "../tools/index.ts";

export interface Placement {
  readonly name: string;
  readonly node: string;
  readonly address: string;
  secret(name: string, key: string): string;
}

/** A container's variables as the kubelet gives them. Podman knows neither the fields of `status` nor `$(NAME)`. */
export function environmentOf(
  container: IContainer,
  { name, node, address, secret }: Placement,
): Record<string, string> {
  const fields: Record<string, string> = { "metadata.name": name, "spec.nodeName": node };
  for (const field of ["podIP", "podIPs", "hostIP", "hostIPs"]) fields[`status.${field}`] = address;

  const environment: Record<string, string> = {};
  for (const { name: variable, value, valueFrom } of container.env ?? []) {
    const { fieldRef, secretKeyRef } = valueFrom ?? {};
    const found = secretKeyRef
      ? secret(secretKeyRef.name ?? "", secretKeyRef.key)
      : fieldRef
        ? fields[fieldRef.fieldPath]
        : value?.replace(/\$\((\w+)\)/g, (reference, earlier) => environment[earlier] ?? reference);
    if (found === undefined) throw new Error(`${variable} of ${name} has no value`);
    if (variable in environment) throw new Error(`${variable} of ${name} is set twice`);
    environment[variable] = found;
  }
  return environment;
}
