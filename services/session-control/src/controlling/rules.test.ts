import { expect, it } from "vitest";
import { tagged } from "../tagged.ts";
import { allows } from "./rules.ts";

const people = ["sip:ann@a.org", "sip:bo@a.org", "sip:cy@b.org", "tel:+15550100"];
const is = (name, value = true) => ({ kind: tagged(name, value) });
const many = (match) =>
  is("identity", { addresses: [], domains: [{ domain: "", exceptAddresses: [], exceptDomains: [], ...match }] });
const one = (address) => is("identity", { addresses: [address], domains: [] });
const grant = (...conditions) => ({ id: "", conditions, allows: ["join-handling"] });
const deny = (...conditions) => ({ id: "", conditions, allows: [] });
const admitted = (rules, anonymous = false) =>
  people.filter((user) => allows({ members: [{ address: people[0] }], rules }, { user, anonymous }, "join-handling"));

it.each([
  ["no rule allows nothing", [], []],
  ["a rule without conditions applies to all", [grant()], [0, 1, 2, 3]],
  ["is-list-member", [grant(is("isListMember"))], [0]],
  ["a domain, with an exception", [grant(many({ domain: "a.org", exceptAddresses: [people[1]] }))], [0]],
  ["every domain but one", [grant(many({ exceptDomains: ["a.org"] }))], [2, 3]],
  ["conditions must all hold", [grant(is("isListMember"), one(people[1]))], []],
  ["false never cancels true", [grant(is("isListMember")), deny(one(people[0]))], [0]],
  [
    "other-identity is whoever no rule names",
    [deny(is("isListMember")), deny(one(people[2])), grant(is("otherIdentity"))],
    [1, 3],
  ],
  ["a condition that is not understood never holds", [grant(is("unknown", "sphere"))], []],
])("%s", (_, rules, expected) => {
  expect(admitted(rules)).toEqual(expected.map((index) => people[index]));
});

it("lets a rule about anonymous requests set identity rules aside", () => {
  const rules = [grant(one(people[1])), deny(is("anonymousRequest"))];
  expect([admitted(rules), admitted(rules, true)]).toEqual([[people[1]], []]);
});
