export { DocumentError, elementError } from "./document-error.ts";
export { decode, type Encoded } from "./encoding.ts";
export * from "./read.ts";
export * from "./write.ts";
