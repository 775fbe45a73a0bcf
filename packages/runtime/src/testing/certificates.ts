import { writeFile } from "node:fs/promises";
import { isIP } from "node:net";
import { join } from "node:path";

export interface TestCertificate {
  readonly certFile: string;
  readonly keyFile: string;
  readonly caFile: string;
}

interface Pair {
  readonly cert: string;
  readonly key: string;
}

async function certify(commonName: string, names: readonly string[], ca?: Pair): Promise<Pair> {
  const { generate } = await import("selfsigned");
  const altNames = names.map((name) =>
    isIP(name) ? { type: 7 as const, ip: name } : { type: 2 as const, value: name },
  );
  const { cert, private: key } = await generate([{ name: "commonName", value: commonName }], {
    keyType: "ec",
    algorithm: "sha256",
    ca,
    extensions: ca
      ? [
          { name: "extKeyUsage", serverAuth: true, clientAuth: true },
          { name: "subjectAltName", altNames },
        ]
      : [
          { name: "basicConstraints", cA: true },
          { name: "keyUsage", keyCertSign: true },
        ],
  });
  return { cert, key };
}

/** A certificate authority of a test's own, with its files in a folder. */
export class TestAuthority {
  readonly caFile: string;
  readonly #folder: string;
  readonly #pair: Pair;

  private constructor(folder: string, caFile: string, pair: Pair) {
    this.#folder = folder;
    this.caFile = caFile;
    this.#pair = pair;
  }

  static async create(folder: string, name = "ca"): Promise<TestAuthority> {
    const authority = new TestAuthority(folder, join(folder, `${name}.crt`), await certify(name, []));
    await writeFile(authority.caFile, authority.#pair.cert);
    return authority;
  }

  /** For server and client use, under DNS names and IP addresses. It replaces an earlier one of the same label. */
  async issue(label: string, ...names: readonly string[]): Promise<TestCertificate> {
    const { cert, key } = await certify(label, names, this.#pair);
    const [certFile, keyFile] = [join(this.#folder, `${label}.crt`), join(this.#folder, `${label}.key`)];
    await Promise.all([writeFile(certFile, cert), writeFile(keyFile, key)]);
    return { certFile, keyFile, caFile: this.caFile };
  }
}
