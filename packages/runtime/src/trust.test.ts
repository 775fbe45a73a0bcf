import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { status } from "@grpc/grpc-js";
import { PolicyServiceClient, PolicyServiceService } from "@talkburst/contracts/policy";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { grpcChannel, grpcServer, listenGrpc } from "./grpc.ts";
import { connectNats } from "./nats-connection.ts";
import { sharedSettings } from "./shared-settings.ts";
import { TestAuthority, type TestCertificate, TestNats, until } from "./testing.ts";

let folder: string;
let ours: TestAuthority;
let theirs: TestAuthority;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "talkburst-trust-"));
  [ours, theirs] = [await TestAuthority.create(folder, "ours"), await TestAuthority.create(folder, "theirs")];
});
afterAll(() => rm(folder, { recursive: true }));

describe("gRPC", () => {
  let nats: TestNats;
  beforeAll(async () => {
    nats = await TestNats.start();
  });
  afterAll(() => nats.close());

  const filesOf = ({ certFile, keyFile, caFile }) => ({
    grpcCertFile: certFile,
    grpcKeyFile: keyFile,
    grpcCaFile: caFile,
  });

  /** Its heartbeat. */
  async function serve(settings = {}) {
    const definition = {
      name: "group-policy",
      settings: sharedSettings,
      async start(context) {
        const server = grpcServer(context);
        server.addService(PolicyServiceService, { getUser: (_, answer) => answer(null, {}) });
        return {
          grpcAddress: await listenGrpc(context, server, 0),
          ready: () => true,
          stop: async () => server.forceShutdown(),
        };
      },
    };
    const { id, context } = await nats.run(definition, settings);
    return until("its heartbeat", () => context.fleet.member(id));
  }

  function ask(member, settings = {}) {
    const client = new PolicyServiceClient(...grpcChannel(sharedSettings.parse(settings), member));
    return new Promise((resolve) =>
      client.getUser({ address: "" }, (error) => resolve(status[error?.code ?? status.OK])),
    ).finally(() => client.close());
  }

  it("takes a call only with the token of that instance's heartbeat", async () => {
    const [member, other] = [await serve(), await serve()];
    const tokens = [member.grpcToken, other.grpcToken, undefined];
    expect(await Promise.all(tokens.map((grpcToken) => ask({ ...member, grpcToken })))).toEqual([
      "OK",
      "UNAUTHENTICATED",
      "UNAUTHENTICATED",
    ]);
  });

  it("with TLS wants a certificate of the authority at both ends, under the shared name", async () => {
    const good = filesOf(await ours.issue("good", "talkburst"));
    const foreign = { ...filesOf(await theirs.issue("foreign", "talkburst")), grpcCaFile: ours.caFile };
    const member = await serve(good);
    const callers = [good, {}, foreign, { ...good, grpcCaFile: theirs.caFile }, { ...good, grpcServerName: "another" }];
    expect(await Promise.all(callers.map((settings) => ask(member, settings)))).toEqual([
      "OK",
      ...Array(4).fill("UNAVAILABLE"),
    ]);
  });

  it("takes up a renewed certificate without a restart", async () => {
    const files = filesOf(await ours.issue("renewed", "talkburst"));
    const member = await serve({ ...files, certificateReload: "100ms" });
    const caller = { ...filesOf(await ours.issue("caller", "talkburst")), grpcServerName: "renamed" };
    expect(await ask(member, caller)).toBe("UNAVAILABLE");
    await ours.issue("renewed", "renamed");
    await until("the new certificate", async () => (await ask(member, caller)) === "OK");
  });

  it("does not start with files that will not do, and names the setting", async () => {
    const [one, other] = [
      filesOf(await ours.issue("one", "talkburst")),
      filesOf(await ours.issue("other", "talkburst")),
    ];
    await expect(serve({ grpcCertFile: one.grpcCertFile })).rejects.toThrow("set all three or none");
    await expect(serve({ ...one, grpcKeyFile: other.grpcKeyFile })).rejects.toThrow(
      "is not the key of TALKBURST_GRPC_CERT_FILE",
    );
    await expect(serve({ ...one, grpcCaFile: one.grpcKeyFile })).rejects.toThrow(
      /^TALKBURST_GRPC_CA_FILE: .* is not a certificate/,
    );
    await expect(serve({ ...one, grpcKeyFile: join(folder, "missing") })).rejects.toThrow(
      /^TALKBURST_GRPC_KEY_FILE: .* cannot be read/,
    );
  });
});

describe("NATS", () => {
  const connect = async (settings) => (await connectNats(sharedSettings.parse(settings), "test")).close();

  it("is reached with a password, TLS and a client certificate, and each fault is named", async () => {
    let client: TestCertificate;
    const nats = await TestNats.start(async (store) => {
      const authority = await TestAuthority.create(store);
      const { certFile, keyFile, caFile } = await authority.issue("server", "localhost", "127.0.0.1");
      client = await authority.issue("client", "talkburst");
      return [
        "--user",
        "talkburst",
        "--pass",
        "p@ss/w:rd",
        "--tlsverify",
        "--tlscert",
        certFile,
        "--tlskey",
        keyFile,
        "--tlscacert",
        caFile,
      ];
    });
    onTestFinished(() => nats.close());
    const good = {
      natsUrl: nats.url,
      natsUser: "talkburst",
      natsPassword: "p@ss/w:rd",
      natsCaFile: client.caFile,
      natsCertFile: client.certFile,
      natsKeyFile: client.keyFile,
    };
    await connect(good);
    await expect(connect({ ...good, natsPassword: "wrong" })).rejects.toThrow("refuses the credentials");
    await expect(connect({ ...good, natsCaFile: theirs.caFile })).rejects.toThrow("check TALKBURST_NATS_CA_FILE");
    await writeFile(join(folder, "empty.creds"), "");
    await expect(connect({ ...good, natsCredentialsFile: join(folder, "empty.creds") })).rejects.toThrow(
      "is not a NATS .creds file",
    );
  });

  it("is waited for at the start only when told to, and is never spoken to in the clear when TLS is asked for", async () => {
    const nats = await TestNats.start();
    onTestFinished(() => nats.close());
    await expect(connect({ natsUrl: nats.url, natsCaFile: ours.caFile })).rejects.toThrow("TLS to NATS");
    await nats.kill();
    const waiting = connect({ natsUrl: nats.url, natsWait: "20s" });
    await expect(connect({ natsUrl: nats.url })).rejects.toThrow("no NATS server answers");
    await nats.revive();
    await waiting;
  });
});
