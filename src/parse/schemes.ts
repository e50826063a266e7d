// Which parts of the generic syntax apply to which schemes. "" stands for a URL without a scheme.

const WITH_EVERYTHING = ["", ..."ftp http https imap mms prospero rtsp rtsps rtspu sftp shttp".split(" ")];

/** References resolve against a base URL of these schemes. */
export const HIERARCHICAL = new Set([...WITH_EVERYTHING, ..."file gopher nntp svn svn+ssh wais ws wss".split(" ")]);

/** These are written with `//` even where the netloc is empty. */
export const WITH_NETLOC = new Set([...HIERARCHICAL, ..."git git+ssh itms-services nfs rsync snews telnet".split(" ")]);

/** In these, a `;` in the last segment of the path starts the parameters. */
export const WITH_PARAMS = new Set([...WITH_EVERYTHING, "hdl", "sip", "sips", "tel"]);
