import { X509Certificate } from "node:crypto";
import { createSecureContext, type SecureContext, type SecureContextOptions } from "node:tls";
import { checkCertificates, messageOf, OperatorError, readFileOf } from "@talkburst/runtime";
import type { EdgeSettings } from "../config.ts";

/** The files of SIP over TLS, as they were read at one time. */
export interface Certificate {
  readonly options: SecureContextOptions;
  readonly context: SecureContext;
  /** When the first certificate of the chain runs out, in milliseconds since 1970. */
  readonly expiresAt: number;
}

type Files = Pick<EdgeSettings, "sipCertFile" | "sipKeyFile" | "sipCaFile">;

const pemBlock = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** OpenSSL reads a list as far as it can, so one that is only half written would pass. */
function chainOf(pem: string): X509Certificate[] {
  const blocks = pem.match(pemBlock) ?? [];
  if (blocks.length === 0 || pem.replace(pemBlock, "").includes("-----BEGIN CERT")) throw new Error("it is cut off");
  return blocks.map((block) => new X509Certificate(block));
}

function readChain(key: string, path: string): string {
  const whole = (content: Buffer): string => chainOf(content.toString()).join("");
  return readFileOf(key, path, whole, "a whole list of certificates in PEM");
}

/**
 * Undefined when no certificate is set; `last` when the files hold what they did. They are opened by their paths, so a
 * symbolic link that has been swapped is followed. Throws an error that names the setting to correct.
 */
export function readCertificate(files: Files, last?: Certificate): Certificate | undefined {
  const { sipCertFile, sipKeyFile, sipCaFile } = files;
  checkCertificates("sip", { cert: sipCertFile, key: sipKeyFile, ca: sipCaFile });
  if (sipCertFile === undefined || sipKeyFile === undefined) return undefined;
  const cert = readChain("sipCertFile", sipCertFile);
  const key = readFileOf("sipKeyFile", sipKeyFile, String, "a private key in PEM");
  const ca = sipCaFile && readChain("sipCaFile", sipCaFile);
  if (last?.options.cert === cert && last.options.key === key && last.options.ca === ca) return last;
  const options = { cert, key, ca, minVersion: "TLSv1.2" } as const;
  try {
    const expiresAt = Math.min(...chainOf(cert).map(({ validTo }) => Date.parse(validTo)));
    return { options, context: createSecureContext(options), expiresAt };
  } catch (error) {
    throw new OperatorError(`TALKBURST_SIP_CERT_FILE: "${sipCertFile}" cannot be used (${messageOf(error)})`);
  }
}
