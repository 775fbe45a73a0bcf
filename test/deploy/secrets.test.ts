import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { discoveryOf, serveApi } from "./api-server.ts";
import { find, type Manifest, render, secretValue, templateOf } from "./helm.ts";

const tls = { enabled: true };
let installed: Manifest[];

const secrets = (objects: Manifest[]) => objects.filter(({ kind }) => kind === "Secret");

/** Renders against an API server that has the Secrets of the install. */
async function upgraded(values: object) {
  const stored = secrets(installed).map((each) => [`/api/v1/namespaces/poc/secrets/${each.metadata.name}`, each]);
  const owned = stored.map(([path, secret]) => {
    const release = { "meta.helm.sh/release-name": "ptt", "meta.helm.sh/release-namespace": "poc" };
    return [
      path,
      { ...secret, metadata: { ...secret.metadata, annotations: { ...secret.metadata.annotations, ...release } } },
    ];
  });
  const { folder, close } = await serveApi({ ...discoveryOf(installed), ...Object.fromEntries(owned) });
  onTestFinished(close);
  const server = ["--dry-run=server", "--disable-openapi-validation", "--kubeconfig", join(folder, "kubeconfig")];
  return render({ words: ["--is-upgrade", ...server], values });
}

beforeAll(async () => {
  installed = await render({ values: { tls } });
});

it("generates other passwords and keys for each install", async () => {
  const both = [...secrets(installed), ...secrets(await render({ values: { tls } }))];
  const all = both.flatMap(({ data }) => Object.values(data!));
  expect(new Set(all).size).toBe(18);
});

it("keeps them over an upgrade, which then restarts no pod", async () => {
  const objects = await upgraded({ tls });
  expect(secrets(objects)).toEqual(secrets(installed));
  expect(objects.map(templateOf)).toEqual(installed.map(templateOf));
});

it("replaces only the token or the certificate that the values change", async () => {
  const objects = await upgraded({
    tls: { ...tls, grpc: { serverName: "ptt.example.org" } },
    auth: { adminToken: "new" },
  });
  expect(find(objects, "Secret", "ptt-auth").data).toEqual({
    ...find(installed, "Secret", "ptt-auth").data,
    "admin-token": btoa("new"),
  });
  expect(find(objects, "Secret", "ptt-nats-tls")).toEqual(find(installed, "Secret", "ptt-nats-tls"));
  const certificate = new X509Certificate(secretValue(find(objects, "Secret", "ptt-grpc-tls"), "tls.crt"));
  expect(certificate.subjectAltName).toBe("DNS:ptt.example.org");
});

it("makes none that the values name", async () => {
  const named = { existingSecret: "mine" };
  expect(secrets(await render({ values: { auth: named, tls: { ...tls, grpc: named, nats: named } } }))).toEqual([]);
});
