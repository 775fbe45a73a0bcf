import { expect, it } from "vitest";
import { describeSettings, readSettings, setting, sharedSettings } from "./index.ts";

const schema = sharedSettings.extend({
  mediaPorts: setting.portRange().prefault("30000-39999").describe("Ports."),
  trustedPeers: setting.addressSet().prefault(""),
});

it("reads variables, and takes an empty one as unset", () => {
  const settings = readSettings(schema, {
    TALKBURST_LISTEN: "[2001:DB8:0::1]",
    TALKBURST_SUSPECT_AFTER: "1.5s",
    TALKBURST_HTTP_PORT: "",
  });
  expect(settings).toMatchObject({ listen: "2001:db8::1", suspectAfter: 1500, httpPort: 8080 });
});

it.each([
  ["TALKBURST_MEDIA_PORTS", "9-1", '"9-1" ends before it starts; try 30000-39999'],
  ["TALKBURST_HTTP_PORT", "80a", '"80a" is not a whole number from 0 to 65535'],
  ["TALKBURST_SUSPECT_AFTER", "5", '"5" is not a time; give a number with ms, s, m, h or d, such as 30s'],
  ["TALKBURST_LISTEN", "127.1", '"127.1" is not an IP address; try 127.0.0.1 or ::1'],
  ["TALKBURST_TRUSTED_PEERS", "10/8", '"10/8" has "10/8", which is not a CIDR range; try 192.0.2.0/24'],
  ["TALKBURST_NATS_URL", "http://user:secret@host", "is not a list of NATS URLs; try nats://127.0.0.1:4222"],
])("names the variable, the fault and the remedy: %s", (name, value, fault) => {
  expect(() => readSettings(schema, { [name]: value })).toThrow(
    expect.objectContaining({ message: `${name}: ${fault}` }),
  );
});

it("matches addresses of either family against ranges", () => {
  const { trustedPeers } = readSettings(schema, {
    TALKBURST_TRUSTED_PEERS: "192.0.2.0/24, 2001:db8::/32 198.51.100.7",
  });
  const asked = ["192.0.2.9", "::ffff:192.0.2.9", "2001:db8::1", "198.51.100.7", "198.51.100.8", "::1", "nonsense"];
  expect(asked.map(trustedPeers.includes)).toEqual([true, true, true, true, false, false, false]);
});

it("describes a setting with its default as the operator would write it", () => {
  expect(describeSettings(schema)).toContainEqual({ key: "mediaPorts", description: "Ports.", default: "30000-39999" });
});
