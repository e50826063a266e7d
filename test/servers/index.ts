import { afterAll, beforeAll, beforeEach } from "vitest";
import * as apache2 from "./apache2.ts";
import * as dante from "./dante.ts";
import * as ftpSrv from "./ftp-srv.ts";
import * as gophernicus from "./gophernicus.ts";
import * as httpbin from "./httpbin.ts";
import * as inn from "./inn.ts";
import { obstacle } from "./launch.ts";
import * as microsocks from "./microsocks.ts";
import * as nghttpd from "./nghttpd.ts";
import * as nginx from "./nginx.ts";
import * as ntlm from "./ntlm.ts";
import * as proftpd from "./proftpd.ts";
import * as pureFtpd from "./pure-ftpd.ts";
import * as pyftpdlib from "./pyftpdlib.ts";
import * as squid from "./squid.ts";
import * as vsftpd from "./vsftpd.ts";

const SERVERS = {
  apache2: { needs: apache2.needs, start: apache2.startApache2 },
  dante: { needs: dante.needs, start: dante.startDante },
  "ftp-srv": { needs: ftpSrv.needs, start: ftpSrv.startFtpSrv },
  gophernicus: { needs: gophernicus.needs, start: gophernicus.startGophernicus },
  httpbin: { needs: httpbin.needs, start: httpbin.startHttpbin },
  inn: { needs: inn.needs, start: inn.startInn },
  microsocks: { needs: microsocks.needs, start: microsocks.startMicrosocks },
  nghttpd: { needs: nghttpd.needs, start: nghttpd.startNghttpd },
  nginx: { needs: nginx.needs, start: nginx.startNginx },
  ntlm: { needs: ntlm.needs, start: ntlm.startNtlm },
  proftpd: { needs: proftpd.needs, start: proftpd.startProftpd },
  "pure-ftpd": { needs: pureFtpd.needs, start: pureFtpd.startPureFtpd },
  pyftpdlib: { needs: pyftpdlib.needs, start: pyftpdlib.startPyftpdlib },
  squid: { needs: squid.needs, start: squid.startSquid },
  vsftpd: { needs: vsftpd.needs, start: vsftpd.startVsftpd },
};

type Name = keyof typeof SERVERS;
type Start<N extends Name> = (typeof SERVERS)[N]["start"];
type Server<N extends Name> = Awaited<ReturnType<Start<N>>>;

/**
 * Runs a server for the tests of this file or `describe`. The result is empty until `beforeAll` hooks run, and stays
 * so where the server cannot run: then those tests skip.
 */
export function useServer<N extends Name>(name: N, options?: Parameters<Start<N>>[0]): Server<N> {
  const server = {} as Server<N>;
  const reason = obstacle(name, SERVERS[name].needs);
  if (reason) {
    beforeEach(({ skip }) => skip(reason));
    return server;
  }
  beforeAll(async () => {
    const running = await SERVERS[name].start(options);
    // Getters, because a restart changes `pid`.
    for (const field of Object.keys(running)) {
      Object.defineProperty(server, field, { enumerable: true, get: () => Reflect.get(running, field) });
    }
  });
  afterAll(() => server.stop?.());
  return server;
}
