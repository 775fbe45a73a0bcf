import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { freePort } from "@talkburst/runtime";
import { TestNats } from "@talkburst/runtime/testing";
import { afterAll, beforeAll, expect, it } from "vitest";
import { writeResourceList } from "../../packages/sip-bodies/src/index.ts";
import { groupPolicy } from "../../services/group-policy/src/main.ts";

const XML = "application/vnd.oma.poc.groups+xml";
const schemas = fileURLToPath(new URL("../../../shared/spec/schemas/", import.meta.url));
const fixtures = fileURLToPath(new URL("../../services/group-policy/src/documents/fixtures/", import.meta.url));
const example = readFileSync(`${schemas}example-group.xml`, "utf8");

let nats: TestNats;
let httpPort: string;

beforeAll(async () => {
  nats = await TestNats.start();
  httpPort = String(await freePort());
  await nats.run(groupPolicy, { httpPort, adminToken: "interop" });
});
afterAll(() => nats.close());

function send(name: string, init: { method?: string; body?: string; accept?: string }) {
  return fetch(`http://127.0.0.1:${httpPort}/v1/groups/${encodeURIComponent(`sip:${name}@example.org`)}`, {
    ...init,
    headers: { authorization: "Bearer interop", "content-type": XML, accept: init.accept ?? "*/*" },
  });
}

function xmllint(input: string) {
  const run = spawnSync("xmllint", ["--nonet", "--noout", "--schema", `${schemas}all.xsd`, "-"], { input });
  if (run.error) throw new Error(`cannot run xmllint; install libxml2-utils (${run.error.message})`);
  return String(run.stderr).trim().split("\n").at(-1);
}

it("reads the specification's example of a pre-arranged group", async () => {
  const response = await send("yard", { method: "PUT", body: example });
  expect(await response.json()).toEqual({
    uri: "sip:yard@example.org",
    displayName: "Yard crew",
    type: "prearranged",
    members: [{ uri: "sip:ann@example.org", displayName: "Ann" }, { uri: "sip:bo@example.org" }],
    maxParticipantCount: 10,
    qoe: "premium",
    rules: [
      {
        id: "members",
        when: ["is-list-member"],
        allow: ["allow-conference-state", "join-handling", "allow-initiate-conference"],
      },
      {
        id: "lead",
        when: [{ identity: ["sip:ann@example.org"] }],
        allow: ["allow-invite-users-dynamically", "allow-expelling"],
      },
      { id: "others", when: ["other-identity"], allow: [] },
    ],
  });
});

it.each(readdirSync(fixtures))("takes %s, and returns what the OMA schemas find valid", async (file) => {
  const name = file.replace(".xml", "");
  const body = readFileSync(fixtures + file, "utf8");
  expect((await send(name, { method: "PUT", body })).status).toBe(201);
  const returned = await (await send(name, { accept: XML })).text();
  expect(returned).toBe(body);
  expect(xmllint(returned)).toBe("- validates");
});

it.each([
  [">true</invite-members>", ">yes</invite-members>", "invite-members"],
  [">10<", ">-1<", "max-participant-count"],
  [/invite-members/g, "invite-member", "invite-member"],
  [' uri="sip:bo@example.org"', "", "entry"],
  ['id="lead"', 'id="members"', "cr:rule"],
  ["<oxe:premium/>", "premium", "oxe:qoe"],
  [' oxe:must-understand="true"', "", "oxe:qoe"],
])("refuses, as the schemas do, the example with %s changed to '%s'", async (from, to, element) => {
  const body = example.replace(from, to);
  expect(xmllint(body)).toBe("- fails to validate");
  expect(await (await send("yard", { method: "PUT", body })).json()).toMatchObject({ status: 400, element });
});

it("writes resource lists that the schema of RFC 4826 finds valid", () => {
  const entries = [{ uri: "sip:ann@example.org", displayName: '<"Ann" & \0>', hidden: true }, { uri: "tel:+15550100" }];
  for (const list of [entries, []]) expect(xmllint(writeResourceList(list))).toBe("- validates");
});
