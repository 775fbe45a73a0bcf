import { run } from "./run.ts";
import type { IPodSpec } from "./tools/index.ts";

export const CHART = "deploy/helm/talkburst";

/** No test may reach a cluster that this machine is set up for. */
export function helm(words: readonly string[], values: object = {}): Promise<string> {
  const options = { input: JSON.stringify(values), env: { KUBECONFIG: "/dev/null" }, limitMs: 300_000 };
  return run("scripts/helm", words, options);
}

// The first run of Helm installs these.
await helm(["version"]);
export const tools = await import("./tools/index.ts");

interface Metadata {
  readonly name: string;
  readonly labels: Record<string, string>;
  readonly annotations?: Record<string, string>;
}

export interface PodTemplate {
  readonly metadata: Omit<Metadata, "name">;
  readonly spec: IPodSpec;
}

export interface Manifest {
  readonly apiVersion: string;
  readonly kind: string;
  readonly metadata: Metadata;
  readonly data?: Record<string, string>;
  readonly spec?: {
    readonly replicas?: number;
    readonly selector?: Record<string, unknown>;
    readonly serviceName?: string;
    readonly template?: PodTemplate;
    readonly jobTemplate?: { readonly spec: { readonly template: PodTemplate } };
    readonly volumeClaimTemplates?: readonly { readonly metadata: Metadata }[];
  };
}

export interface Variant {
  readonly values?: object;
  /** Further arguments, which `values` outranks. */
  readonly words?: readonly string[];
  readonly release?: string;
}

export async function render({ values, words = [], release = "ptt" }: Variant = {}): Promise<Manifest[]> {
  const text = await helm(["template", release, CHART, "--namespace", "poc", ...words, "--values", "-"], values);
  return tools.parseAllDocuments(text, { version: "1.1" }).flatMap((document) => {
    if (document.errors[0]) throw document.errors[0];
    return document.toJS() ?? [];
  });
}

export function find(objects: readonly Manifest[], kind: string, name: string): Manifest {
  const found = objects.find((object) => object.kind === kind && object.metadata.name === name);
  if (!found) throw new Error(`there is no ${kind} ${name}`);
  return found;
}

export function templateOf(object: Manifest): PodTemplate | undefined {
  if (object.kind === "Pod") return object as unknown as PodTemplate;
  return object.spec?.template ?? object.spec?.jobTemplate?.spec.template;
}

export function componentOf({ metadata }: Pick<PodTemplate, "metadata">): string {
  return metadata.labels["app.kubernetes.io/component"] ?? "";
}

export function secretValue(secret: Manifest, key: string): string {
  const value = secret.data?.[key];
  if (value === undefined) throw new Error(`the Secret ${secret.metadata.name} has no ${key}`);
  return Buffer.from(value, "base64").toString();
}
