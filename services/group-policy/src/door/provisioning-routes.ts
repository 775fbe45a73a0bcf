import { isAnonymousAddress, isFactory } from "@talkburst/contracts";
import type { GroupDefinition } from "@talkburst/contracts/provisioning";
import { messageOf, type ServiceContext } from "@talkburst/runtime";
import type { FastifyInstance, FastifyRequest } from "fastify";
import type { Directory } from "../adapters/directory.ts";
import { groupJson, readGroupJson } from "../documents/group-json.ts";
import { readGroupXml } from "../documents/group-xml.ts";
import { readUserJson, userJson } from "../documents/user-json.ts";
import { canonicalAddress } from "../documents/values.ts";
import { Problem } from "../problem.ts";
import { bodyOf, JSON_TYPE, preferredType, XML_TYPES } from "./media-types.ts";

interface ByUri {
  Params: { uri: string };
}

function addressIn({ params }: FastifyRequest<ByUri>): string {
  try {
    return canonicalAddress(params.uri);
  } catch (error) {
    throw new Problem("bad-address", `in the path, ${messageOf(error)}`);
  }
}

/** For PUT alone, so that what an earlier release took can still be read and deleted. */
function unreservedAddressIn(request: FastifyRequest<ByUri>, kind: "user" | "group", domain: string): string {
  const address = addressIn(request);
  const refuse = (owner: string): never => {
    throw new Problem("bad-address", `${address} is ${owner}; choose another address for the ${kind}`);
  };
  if (isFactory(address)) refuse("the conference factory, which makes 1-1 and ad-hoc sessions");
  if (isAnonymousAddress(address)) refuse("an anonymous address, which the server gives to users who ask for privacy");
  if (kind === "group" && address === `sip:mcptt@${domain}`) refuse("an identity of the server itself");
  return address;
}

function notFound(kind: string, address: string): never {
  throw new Problem("not-found", `there is no ${kind} ${address}`);
}

function definitionIn(request: FastifyRequest, address: string): GroupDefinition {
  const { type, ...body } = bodyOf(request, [JSON_TYPE, ...XML_TYPES]);
  return type === JSON_TYPE
    ? { group: readGroupJson(body, address) }
    : { group: readGroupXml(body, address), document: body };
}

export function provisioningRoutes(v1: FastifyInstance, { log, settings }: ServiceContext, directory: Directory): void {
  v1.get<ByUri>("/users/:uri", async (request) => {
    const address = addressIn(request);
    return userJson((await directory.user(address)) ?? notFound("user", address));
  });

  v1.put<ByUri>("/users/:uri", async (request, reply) => {
    const address = unreservedAddressIn(request, "user", settings.domain);
    const command = readUserJson(bodyOf(request, [JSON_TYPE]), address, settings.domain);
    const { created, value } = await directory.putUser(command);
    log.info({ user: address }, created ? "user created" : "user replaced");
    return reply.code(created ? 201 : 200).send(userJson(value));
  });

  v1.delete<ByUri>("/users/:uri", async (request, reply) => {
    const address = addressIn(request);
    if (!(await directory.deleteUser(address))) notFound("user", address);
    log.info({ user: address }, "user deleted");
    return reply.code(204).send();
  });

  v1.get<ByUri>("/groups/:uri", async (request, reply) => {
    const address = addressIn(request);
    const { group, document } = (await directory.group(address)) ?? notFound("group", address);
    const offers = document ? [JSON_TYPE, ...XML_TYPES] : [JSON_TYPE];
    const type = preferredType(request.headers.accept, offers);
    reply.header("vary", "accept");
    if (!type) throw new Problem("not-acceptable", `as it was given, this group is only in ${offers.join(" or ")}`);
    if (!document || type === JSON_TYPE) return groupJson(group);
    return reply.type(document.charset ? `${type}; charset=${document.charset}` : type).send(document.content);
  });

  v1.put<ByUri>("/groups/:uri", async (request, reply) => {
    const address = unreservedAddressIn(request, "group", settings.domain);
    const { created, value } = await directory.putGroup(definitionIn(request, address));
    log.info({ group: address, members: value.members.length }, created ? "group created" : "group replaced");
    return reply.code(created ? 201 : 200).send(groupJson(value));
  });

  v1.delete<ByUri>("/groups/:uri", async (request, reply) => {
    const address = addressIn(request);
    if (!(await directory.deleteGroup(address))) notFound("group", address);
    log.info({ group: address }, "group deleted");
    return reply.code(204).send();
  });
}
