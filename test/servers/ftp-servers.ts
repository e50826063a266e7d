/** The names of the FTP servers, for `describe.each` and `useServer`. */
export const FTP_SERVERS = ["vsftpd", "pyftpdlib", "proftpd", "pure-ftpd", "ftp-srv"] as const;
