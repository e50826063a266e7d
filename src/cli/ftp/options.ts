// The library's FTP options, from the flags.
import type { FTPCommand, FTPCommands, FTPURLOptions } from "../../protocols/ftp/options.ts";
import { CommandError } from "../errors.ts";
import type { Flags } from "../flags/index.ts";
import { FTP_EXIT } from "./exit-codes.ts";

/** The argument of -Q starts with `+` or `-` for its time, and then with `*` if it may fail. */
function commandsOf(quotes: string[]): FTPCommands {
  const at = (time: string): FTPCommand[] =>
    quotes.flatMap((quote) => {
      const [, when, star, command = ""] = /^([-+]?)(\*?)(.*)$/s.exec(quote) ?? [];
      if (command.trim() === "") throw new CommandError("-Q takes an FTP command, such as 'DELE old.txt'");
      return when === time ? [{ command, optional: star === "*" }] : [];
    });
  return { afterLogin: at(""), beforeTransfer: at("+"), afterTransfer: at("-") };
}

/** The address that -P names. Of several, IPv4 goes first, since more servers can reach it. */
async function addressOf(host: string): Promise<string> {
  const ofInterface = process.getBuiltinModule("node:os").networkInterfaces()[host];
  const { lookup } = process.getBuiltinModule("node:dns").promises;
  const found = Array.isArray(ofInterface) ? ofInterface : await lookup(host, { all: true }).catch(() => []);
  const { address } = found.find((each) => !each.address.includes(":")) ?? found[0] ?? {};
  if (address !== undefined) return address;
  throw new CommandError(`-P names ${host}, which is no address, interface or known host`, FTP_EXIT.port);
}

function tlsOf({ sslReqd, ssl, ftpSslControl }: Flags): FTPURLOptions {
  if (sslReqd) return { secure: "explicit" };
  if (ftpSslControl) return { secure: "explicit", secureData: false };
  return { secure: ssl ? "opportunistic" : false };
}

export async function ftpOptionsOf(flags: Flags): Promise<FTPURLOptions> {
  const { curl, ftpPort, useAscii } = flags;
  return {
    ...tlsOf(flags),
    active: Boolean(ftpPort),
    activeAddress: ftpPort?.host && (await addressOf(ftpPort.host)),
    activePorts: ftpPort?.ports,
    eprt: flags.eprt !== false,
    epsv: flags.epsv !== false,
    followsCurl: curl,
    pret: flags.ftpPret,
    account: flags.ftpAccount,
    alternativeToUser: flags.ftpAlternativeToUser,
    pathMethod: flags.ftpMethod ?? (curl ? "multicwd" : undefined),
    createDirs: flags.ftpCreateDirs,
    type: useAscii ? "a" : undefined,
    lineEnds: (curl || useAscii) && process.platform !== "win32" ? "lf" : undefined,
    append: flags.append,
    commands: commandsOf([...(flags.writeOut?.includes("ftp_entry_path") ? ["*PWD"] : []), ...(flags.quote ?? [])]),
  };
}
