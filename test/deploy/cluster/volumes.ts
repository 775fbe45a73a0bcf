import { chmod, chown, mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { find, type Manifest, secretValue } from "../helm.ts";
import type { IVolume } from "../tools/index.ts";
import type { Pod } from "./controllers.ts";

/** In place of the kubelet's volumes: folders of this machine. Podman knows neither `fsGroup` nor a Secret's `items`. */
export function volumesOf(pod: Pod, objects: readonly Manifest[], home: string): Promise<IVolume[]> {
  return Promise.all(
    (pod.spec.volumes ?? []).map(async ({ name, secret, configMap, persistentVolumeClaim }) => {
      const path = join(home, persistentVolumeClaim?.claimName ?? join(pod.name, name));
      await mkdir(path, { recursive: true });
      await chown(path, 0, pod.spec.securityContext?.fsGroup ?? 0);
      await chmod(path, 0o2775);
      if (configMap) {
        const files = find(objects, "ConfigMap", configMap.name ?? "").data ?? {};
        for (const [key, text] of Object.entries(files)) await writeFile(join(path, key), text);
      }
      if (secret) {
        const object = find(objects, "Secret", secret.secretName ?? "");
        const items = secret.items ?? Object.keys(object.data ?? {}).map((key) => ({ key, path: key }));
        for (const item of items) await writeFile(join(path, item.path), secretValue(object, item.key));
      }
      return { name, hostPath: { path, type: "Directory" as const } };
    }),
  );
}
