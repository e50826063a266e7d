import { createHash } from "node:crypto";
import { useServer } from "../../servers/index.ts";
import { reply } from "../../support/scripted.ts";
import { play } from "./play.ts";

const apache = useServer("apache2");

const ok = reply("ok\n");
const challenge = (offers, status = 401) =>
  reply("no\n", { status, headers: { [status === 401 ? "WWW-Authenticate" : "Proxy-Authenticate"]: offers } });
const DIGEST = 'Digest realm="r", nonce="n"';
// The signature, a nonce and the flags, with no names. The test of the library checks our proof with real servers.
const NTLM = `NTLM ${Buffer.from(`4e544c4d5353500002000000${"00".repeat(8)}01820800${"ab".repeat(8)}${"00".repeat(16)}`, "hex").toString("base64")}`;
/** Leaves the type of an NTLM message. */
const ntlm = /(?<=NTLM TlRMTVNTUAA[BD])\S+/;
/** The order of the parameters means nothing. */
const digest = /(?<=Digest ).*(?=response=)|(?<=response="\w+").*/;
const aws = "-u AKID:secret -H 'X-Amz-Date: 20200102T030405Z'";
const emptyHash = createHash("sha256").digest("hex");
// curl 7.88 sends a date that it was given twice.
const date = /(^x-amz-date: .*\n)+/;

play(
  [
    "curl --oauth2-bearer token $URL",
    { line: "curl -u ada:secret $URL", replies: [challenge(DIGEST)] },
    { line: "curl --anyauth -u ada:secret $URL", replies: [challenge('Basic realm="r"'), ok] },
    {
      line: "curl --anyauth -u ada:secret -d a=1 $URL",
      replies: [challenge(["Basic", "NTLM", DIGEST]), ok],
      mask: digest,
    },
    "curl --anyauth -u alice:wonderland $APACHE/digest/hello.txt $APACHE/basic/hello.txt -f",
    { line: "curl --digest --ntlm -u ada:secret $URL", replies: [challenge("Basic")] },
    {
      line: "curl -L --anyauth -u ada:secret $URL",
      replies: [
        challenge("Basic"),
        ...["/next", "$OTHER"].map((Location) => reply("", { status: 302, headers: { Location } })),
        ok,
      ],
    },
    "curl -x http://ada:secret@$HOST -U bob:other $OTHER --next -x $URL -U 'b%6fb:other' $OTHER",
    { line: "curl --ntlm -u 'CORP\\ada:secret' $URL", replies: [challenge(NTLM), ok], mask: ntlm },
    {
      line: "curl -f --ntlm http://ada:wrong@$HOST",
      replies: [challenge(NTLM), challenge("NTLM")],
      mask: ntlm,
      status: 22,
    },
    {
      line: "curl --anyauth --netrc-file logins $URL",
      files: { logins: "machine 127.0.0.1 login ada password secret\n" },
      replies: [challenge(["Basic", "NTLM"]), challenge(NTLM), ok],
      mask: ntlm,
    },
    { line: "curl -x $URL --proxy-ntlm -U ada:secret $OTHER", replies: [challenge(NTLM, 407), ok], mask: ntlm },
    { line: "curl -x $URL --proxy-ntlm -U ada:secret -d a $OTHER", replies: [challenge(NTLM, 407), ok], mask: ntlm },
    { line: "curl -i --ntlm -u ada:secret -d a=1 $URL", mask: ntlm },
    {
      line: "echo a | curl --digest -u ada:secret -T - $URL/1 $URL/2",
      replies: [challenge(DIGEST), ok, challenge(DIGEST), ok],
      mask: digest,
    },
    { line: "curl -x $URL --proxy-anyauth -U ada:secret $OTHER", replies: [challenge("Basic", 407), ok] },
    { line: "curl -x $URL --ntlm -u ada:secret $OTHER", replies: [challenge("NTLM", 407)], mask: ntlm },
    { line: `curl --aws-sigv4 aws:amz:eu-west-1:sts ${aws} "$URL/a/b?x=1&y=2"`, mask: date },
    { line: `curl --aws-sigv4 aws:amz:us-east-1:es ${aws} -H 'Content-Type: text/csv' -d a,b $URL/doc`, mask: date },
    {
      line: `curl --aws-sigv4 aws:amz:auto:s3 ${aws} -H 'x-amz-content-sha256: ${emptyHash}' $URL/bucket/key`,
      mask: date,
    },
    { line: `curl --aws-sigv4 aws:amz ${aws} --connect-to ::$HOST http://sqs.eu-north-1.example.test/`, mask: date },
    { line: "curl --aws-sigv4 aws:amz -u AKID:secret http://localhost:$PORT", status: 3 },
  ],
  () => ({ APACHE: apache.url }),
);
