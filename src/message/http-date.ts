// Dates in headers (RFC 9110, section 5.6.7). `Date.parse` will not do: it reads a date without a zone as local time,
// puts two-digit years in the wrong century, and finds a date in almost anything, such as "-1".

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const TIME = String.raw`(?<hour>\d\d?):(?<minute>\d\d):(?<second>\d\d)(?:\.\d+)?`;
const ZONE = String.raw`(?: ?(?<zone>Z|UTC?|GMT|[ECMP][SD]T)?(?:(?<sign>[+-])(?<hours>\d\d):?(?<minutes>\d\d))?)`;
const WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ?)?";
const FORMS = [
  // "Sun, 06 Nov 1994 08:49:37 GMT", and the obsolete "Sunday, 06-Nov-94 08:49:37 GMT" of RFC 850.
  String.raw`${WEEKDAY}(?<day>\d\d?)[ -](?<month>[a-z]{3})[a-z]*[ -](?<year>\d{4}|\d\d) ${TIME}${ZONE}`,
  // The obsolete "Sun Nov  6 08:49:37 1994" of C's asctime().
  String.raw`${WEEKDAY}(?<month>[a-z]{3}) (?<day>\d\d?) ${TIME} (?<year>\d{4})${ZONE}`,
  // Not HTTP, but applications send "1994-11-06T08:49:37Z", and JavaScript's "Sun Nov 06 1994 08:49:37 GMT+0000 (…)".
  String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)[T ]${TIME}${ZONE}`,
  String.raw`${WEEKDAY}(?<month>[a-z]{3}) (?<day>\d\d?),? (?<year>\d{4}) ${TIME}${ZONE}(?: \(.*\))?`,
];
/** Hours from GMT of the zones that mail allows (RFC 5322, section 4.3), and that some servers send. */
const ZONE_HOURS: Record<string, number> = { EDT: -4, EST: -5, CDT: -5, CST: -6, MDT: -6, MST: -7, PDT: -7, PST: -8 };

let patterns: RegExp[] | undefined;

/** A two-digit year is the latest one with those digits that is at most 50 years ahead. */
function fullYear(digits: string, now: number): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date(now).getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}

/**
 * The time in a header such as `Date`, `Last-Modified` or `Expires`, in milliseconds since 1970, or `NaN` if it holds
 * none. A date without a zone is in GMT.
 */
export function parseHttpDate(text: string | undefined, now: number = Date.now()): number {
  if (text === undefined) return Number.NaN;
  patterns ??= FORMS.map((form) => new RegExp(`^${form}$`, "i"));
  const spaced = text.trim().replace(/\s+/g, " ");
  const parts = patterns.find((pattern) => pattern.test(spaced))?.exec(spaced)?.groups;
  if (parts === undefined) return Number.NaN;

  const { year = "", month = "", zone = "", sign, hours = 0, minutes = 0 } = parts;
  const [day, hour, minute, second] = [
    +(parts.day ?? 0),
    +(parts.hour ?? 0),
    +(parts.minute ?? 0),
    +(parts.second ?? 0),
  ];
  const monthIndex = /\d/.test(month) ? Number(month) - 1 : MONTHS.indexOf(month.toLowerCase());
  const midnight = new Date(0);
  midnight.setUTCFullYear(fullYear(year, now), monthIndex, day);
  // A day that does not exist, such as 31 February, has rolled over into another month. Second 60 is a leap second.
  if (midnight.getUTCMonth() !== monthIndex || hour > 23 || minute > 59 || second > 60) return Number.NaN;
  const offset = (sign === "-" ? -1 : 1) * (+hours * 60 + +minutes) + (ZONE_HOURS[zone.toUpperCase()] ?? 0) * 60;
  return midnight.getTime() + ((hour * 60 + minute - offset) * 60 + second) * 1000;
}
