import { createPrivateKey, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { messageOf, OperatorError } from "./operator-error.ts";
import { envName } from "./settings.ts";

/** Reads the file that a setting names, or says which setting to correct. */
export function readFileOf<T>(key: string, path: string, parse: (content: Buffer) => T, expected: string): T {
  const refuse = (cause: string): never => {
    throw new OperatorError(`${envName(key)}: "${path}" ${cause}`);
  };
  let content: Buffer;
  try {
    content = readFileSync(path);
  } catch (error) {
    return refuse(`cannot be read (${messageOf(error)})`);
  }
  try {
    return parse(content);
  } catch {
    return refuse(`is not ${expected}`);
  }
}

/** TLS libraries report a wrong file late and obscurely, so those of `${link}CertFile`, KeyFile and CaFile are tried first. */
export function checkCertificates(link: string, files: { cert?: string; key?: string; ca?: string }): void {
  const certificate = (key: string, path: string): X509Certificate =>
    readFileOf(key, path, (pem) => new X509Certificate(pem.toString()), "a certificate in PEM");
  if (files.ca !== undefined) certificate(`${link}CaFile`, files.ca);
  if (files.cert === undefined && files.key === undefined) return;
  const [certName, keyName] = [envName(`${link}CertFile`), envName(`${link}KeyFile`)];
  if (files.cert === undefined || files.key === undefined)
    throw new OperatorError(`${certName} and ${keyName} go together; set both or neither`);
  const key = readFileOf(`${link}KeyFile`, files.key, createPrivateKey, "a private key in PEM without a passphrase");
  if (!certificate(`${link}CertFile`, files.cert).checkPrivateKey(key))
    throw new OperatorError(`${keyName}: "${files.key}" is not the key of ${certName}`);
}
