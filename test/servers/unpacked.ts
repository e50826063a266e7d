/** Where `install` unpacks the FTP servers that Debian will not install beside vsftpd. */
export const UNPACKED = "/opt/urlopen-test-servers";

/** The user and group number of Debian's `nobody`, to which their virtual users map. */
export const NOBODY_ID = 65534;
