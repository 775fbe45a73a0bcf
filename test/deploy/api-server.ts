import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { TestAuthority } from "@talkburst/runtime/testing";
import type { Manifest } from "./helm.ts";

export interface ApiServer {
  readonly port: number;
  /** Has `kubeconfig`, `token` and `ca.crt`. */
  readonly folder: string;
  close(): Promise<void>;
}

/** What Helm asks before it renders: the version, and the resources that objects of these kinds are. */
export function discoveryOf(objects: readonly Manifest[]): Record<string, object> {
  const versions = [...new Set(objects.map(({ apiVersion }) => apiVersion))];
  const groups = versions
    .filter((groupVersion) => groupVersion !== "v1")
    .map((groupVersion) => {
      const [name, version] = groupVersion.split("/");
      return { name, versions: [{ groupVersion, version }], preferredVersion: { groupVersion, version } };
    });
  const lists = versions.map((groupVersion) => {
    const kinds = new Set(objects.filter(({ apiVersion }) => apiVersion === groupVersion).map(({ kind }) => kind));
    const resources = [...kinds].map((kind) => ({ name: `${kind.toLowerCase()}s`, kind, namespaced: true }));
    return [groupVersion === "v1" ? "/api/v1" : `/apis/${groupVersion}`, { groupVersion, resources }];
  });
  return {
    "/version": { major: "1", minor: "35", gitVersion: "v1.35.0" },
    "/api": { versions: ["v1"] },
    "/apis": { groups },
    ...Object.fromEntries(lists),
  };
}

/** In place of an API server: it gives whoever has its token the answers for these paths. */
export async function serveApi(answers: Readonly<Record<string, object>>): Promise<ApiServer> {
  const folder = await mkdtemp(join(tmpdir(), "talkburst-api-"));
  const { certFile, keyFile } = await (await TestAuthority.create(folder)).issue("api", "127.0.0.1");
  const certificate = { cert: await readFile(certFile), key: await readFile(keyFile) };

  const server = createServer(certificate, ({ url = "", headers }, response) => {
    const answer = answers[url.split("?")[0] ?? ""];
    const code = headers.authorization !== "Bearer a-token" ? 403 : answer ? 200 : 404;
    const refusal = {
      apiVersion: "v1",
      kind: "Status",
      status: "Failure",
      reason: answer ? "Forbidden" : "NotFound",
      code,
    };
    response
      .writeHead(code, { "content-type": "application/json" })
      .end(JSON.stringify(code === 200 ? answer : refusal));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;

  const kubeconfig = {
    "current-context": "test",
    contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    clusters: [{ name: "test", cluster: { server: `https://127.0.0.1:${port}`, "certificate-authority": "ca.crt" } }],
    users: [{ name: "test", user: { token: "a-token" } }],
  };
  await writeFile(join(folder, "kubeconfig"), JSON.stringify(kubeconfig));
  await writeFile(join(folder, "token"), "a-token");
  const close = (): Promise<void> => {
    server.close();
    return rm(folder, { recursive: true });
  };
  return { port, folder, close };
}
