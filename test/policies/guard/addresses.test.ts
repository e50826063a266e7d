// The rules as a pure function: nothing here opens a URL.
import { PublicNetworkGuard } from "urlopen";
import { expect, test } from "vitest";

const words = (text) => text.trim().split(/\s+/);
const guard = new PublicNetworkGuard();
const REFUSED_V4 = words(`
  0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.255.255 168.63.129.16
  169.254.0.0 169.254.169.254 172.16.0.0 172.31.255.255 192.0.0.192 192.0.2.1 192.88.99.1 192.168.0.0 192.168.255.255
  198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.0 240.0.0.0 255.255.255.255 0.0.0.1 0.1.0.0`);
const PUBLIC_V4 = words(`
  1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255 169.255.0.0
  172.15.255.255 172.32.0.0 192.0.1.0 192.167.255.255 192.169.0.0 198.17.255.255 198.20.0.0 223.255.255.255`);
const spellings = (address) => ["", "::ffff:", "0:0:0:0:0:FFFF:", "64:ff9b::"].map((prefix) => prefix + address);

test("judges IPv4 at the edges of each range, also inside IPv6", () => {
  expect(REFUSED_V4.flatMap(spellings).filter((address) => guard.allowsAddress(address))).toEqual([]);
  expect(PUBLIC_V4.flatMap(spellings).filter((address) => !guard.allowsAddress(address))).toEqual([]);
});

test("judges IPv6", () => {
  const refused = words(`
    :: ::1 [::1] 0:0:0:0:0:0:0:1 ::7f00:1 ::ffff:7f00:1 ::ffff:1 ::ffff:0:7f00:1 64:ff9b:1::1 100::1 200::1 2001::1
    2001:1ff::1 2001:db8::1 2002:7f00:1:: 3fff::1 4000::1 fc00::1 fd00:ec2::254 fe80::1 fe80::1%eth0 fec0::1 ff02::1`);
  const allowed = words("2001:200::1 2003::1 2600::1 [2A00::1]");
  expect([...refused, ...allowed].filter((address) => guard.allowsAddress(address))).toEqual(allowed);
});

test.each(["", "example.com", "1.1", "01.1.1.1", "1.1.1.1 ", undefined])("%j is no address", (text) => {
  expect(guard.allowsAddress(text)).toBe(false);
});

test("deny wins over allow, and allow over the default", () => {
  const listed = new PublicNetworkGuard({
    allow: ["10.1.0.0/16", " fd00::/8 ", "::ffff:192.168.1.0/120"],
    deny: ["10.1.2.3", "11.0.0.0/8"],
  });
  const allowed = words("10.1.0.1 ::ffff:10.1.0.1 fd12::1 192.168.1.9 12.0.0.1");
  const refused = words("10.2.0.1 10.1.2.3 ::ffff:a01:203 11.0.0.1 64:ff9b::11.0.0.1 fc00::1 192.168.2.9");
  expect([...allowed, ...refused].filter((address) => listed.allowsAddress(address))).toEqual(allowed);
});

test("an IPv6 range says nothing of IPv4", () => {
  expect(new PublicNetworkGuard({ allow: ["::/0"] }).allowsAddress("10.0.0.1")).toBe(false);
});

test.each(["", "10.0.0.0/33", "10.0.0/8", "10.1", "a.test:80", "http://a.test", "a.*.test", ".a.test", "a,b", 7])(
  "a list refuses %j",
  (entry) => {
    expect(() => new PublicNetworkGuard({ deny: [entry] })).toThrow(/in the option "deny" must be an address/);
  },
);
