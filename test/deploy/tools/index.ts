export type { IContainer, IPodSpec, IVolume } from "kubernetes-models/v1";
export { parse, parseAllDocuments } from "yaml";

interface Kind {
  readonly apiVersion: string;
  readonly kind: string;
}

/** The module that has the class of an object's kind, and the interface of that name with an I before it. */
export function modelOf({ apiVersion, kind }: Kind): string {
  const library = apiVersion.startsWith("monitoring.coreos.com/")
    ? "@kubernetes-models/prometheus-operator"
    : apiVersion.startsWith("keda.sh/")
      ? "@kubernetes-models/keda"
      : "kubernetes-models";
  return `${library}/${apiVersion}/${kind}`;
}

/** Throws if the object breaks the schema of its kind. A field that the schema lacks passes. */
export async function validate(object: Kind): Promise<void> {
  const model = await import(modelOf(object));
  new model[object.kind](object).validate();
}
