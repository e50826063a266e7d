"""An NTLM helper for Squid that lets gss-ntlmssp check the proof. Squid's own ntlm_fake_auth accepts any."""
import base64
import sys

import gssapi

NTLMSSP = gssapi.OID.from_int_seq("1.3.6.1.4.1.311.2.2.10")

for line in sys.stdin:
    verb, _, token = line.strip().partition(" ")
    try:
        if verb == "YR":
            context = gssapi.SecurityContext(creds=gssapi.Credentials(usage="accept", mechs=[NTLMSSP]), usage="accept")
        challenge = context.step(base64.b64decode(token))
        if context.complete:
            answer = "AF " + str(context.initiator_name).strip("\0").split("\\")[-1]
        else:
            answer = "TT " + base64.b64encode(challenge).decode()
    except gssapi.exceptions.GSSError:
        answer = "NA refused"
    print(answer, flush=True)
