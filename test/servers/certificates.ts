import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { needsOpenssl } from "../support/unix.ts";
import { login } from "./content.ts";
import { Janitor } from "./janitor.ts";

/** Paths of PEM files. */
export interface Pair {
  cert: string;
  key: string;
}

/** Paths of PEM files. `cert` is valid for `localhost` and 127.0.0.1, and `ca` signed all but `selfSigned`. */
export interface Certificates extends Pair {
  ca: string;
  clientCert: string;
  clientKey: string;
  /** Server pairs with one fault each. */
  expired: Pair;
  selfSigned: Pair;
  misnamed: Pair;
}

// `openssl ca` is the one command that takes dates in the past in every version.
const CA_CONFIG = `[ca]
default_ca = test
[test]
database = index.txt
new_certs_dir = .
rand_serial = yes
default_md = sha256
copy_extensions = copy
policy = policy
[policy]
commonName = supplied
`;

const PAST = "-startdate 20200101000000Z -enddate 20200102000000Z";

let made: Certificates | undefined;

/** Throwaway certificates, made on the first call and removed when this process ends. */
export function certificates(): Certificates {
  if (made === undefined) needsOpenssl();
  made ??= make();
  return made;
}

interface Issue {
  /** Default: the CA of `certificates()`. */
  by?: Pair | "itself";
  /** What it is for, as in `DNS:a.test,IP:::1`. Without any, it is a CA's. */
  names?: string;
  /** Certifies this pair's key again, as in cross-signing. */
  keyOf?: Pair;
  expired?: boolean;
}

let issued = 0;

/** One more throwaway certificate, for `subject`. */
export function issue(subject: string, { by, names, keyOf, expired }: Issue = {}): Pair {
  const folder = dirname(certificates().ca);
  const openssl = (words: string) => execFileSync("openssl", words.split(" "), { cwd: folder, stdio: "pipe" });
  const stem = join(folder, `issued-${++issued}`);
  const pair = { cert: `${stem}.pem`, key: keyOf?.key ?? `${stem}.key` };
  const key = keyOf ? `-key ${pair.key}` : `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -keyout ${pair.key}`;
  const use = names ? `basicConstraints=CA:FALSE -addext subjectAltName=${names}` : "basicConstraints=critical,CA:TRUE";
  const request = `req -config empty.conf ${key} -subj /CN=${subject} -addext ${use} -out ${pair.cert}`;
  const issuer = by === "itself" ? pair : (by ?? { cert: "ca.pem", key: "ca.key" });
  if (expired) {
    openssl(`${request} -new`);
    const signer = `-config ca.conf -cert ${issuer.cert} -keyfile ${issuer.key}`;
    writeFileSync(pair.cert, openssl(`ca -batch -notext ${signer} ${PAST} -in ${pair.cert}`));
  } else {
    openssl(`${request} -x509 -days 30${issuer === pair ? "" : ` -CA ${issuer.cert} -CAkey ${issuer.key}`}`);
  }
  return pair;
}

function make(): Certificates {
  const folder = mkdtempSync(join(tmpdir(), "urlopen-certificates-"));
  // The janitor is a shell script.
  if (process.platform === "win32") process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  else new Janitor(folder);
  writeFileSync(join(folder, "empty.conf"), "");
  chmodSync(folder, 0o755);

  const openssl = (words: string) => execFileSync("openssl", words.split(" "), { cwd: folder, stdio: "pipe" });
  const request = (name: string, subject: string, options: string): Pair => {
    const newKey = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -keyout ${name}.key`;
    openssl(`req -config empty.conf ${newKey} -subj /CN=${subject} -out ${name}.pem ${options}`);
    const pair = { cert: join(folder, `${name}.pem`), key: join(folder, `${name}.key`) };
    // Servers read these as other users.
    if (name !== "ca") chmodSync(pair.key, 0o644);
    chmodSync(pair.cert, 0o644);
    return pair;
  };

  const current = "-x509 -days 30 -addext subjectKeyIdentifier=hash";
  const signed = `${current} -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE`;
  const serving = (names: string) => `-addext extendedKeyUsage=serverAuth -addext subjectAltName=${names}`;
  const local = serving("DNS:localhost,IP:127.0.0.1");
  const authority = "-addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign,cRLSign";

  const ca = request("ca", "throwaway-test-ca", `${current} ${authority}`);
  const client = request("client", login.user, `${signed} -addext extendedKeyUsage=clientAuth`);

  const expired = request("expired", "localhost", `-new ${local}`);
  writeFileSync(join(folder, "ca.conf"), CA_CONFIG);
  writeFileSync(join(folder, "index.txt"), "");
  const signing = `ca -batch -notext -config ca.conf -cert ca.pem -keyfile ca.key ${PAST} -in expired.pem`;
  writeFileSync(expired.cert, openssl(signing));

  return {
    ca: ca.cert,
    ...request("server", "localhost", `${signed} ${local}`),
    clientCert: client.cert,
    clientKey: client.key,
    expired,
    selfSigned: request("self-signed", "localhost", `${current} ${local}`),
    misnamed: request("misnamed", "other.example.test", `${signed} ${serving("DNS:other.example.test")}`),
  };
}
