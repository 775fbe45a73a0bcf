import { type Manifest, type PodTemplate, templateOf } from "../helm.ts";

export interface Pod extends PodTemplate {
  readonly name: string;
  /** The Service under which a StatefulSet's pod has a name of its own. */
  readonly subdomain?: string;
}

/**
 * The pods that Kubernetes's controllers would make of an object. Podman knows no StatefulSet or CronJob, and a
 * Deployment's pods need an address each before they start.
 */
export function podsOf(object: Manifest): Pod[] {
  const template = templateOf(object);
  if (!template) return [];
  return Array.from({ length: object.spec?.replicas ?? 1 }, (_, index) => {
    const name = `${object.metadata.name}-${index}`;
    const claims = (object.spec?.volumeClaimTemplates ?? []).map(({ metadata }) => ({
      name: metadata.name,
      persistentVolumeClaim: { claimName: `${metadata.name}-${name}` },
    }));
    const spec = { ...template.spec, volumes: [...(template.spec.volumes ?? []), ...claims] };
    return { name, subdomain: object.spec?.serviceName, metadata: template.metadata, spec };
  });
}
