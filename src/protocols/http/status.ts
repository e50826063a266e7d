// The statuses by name. Where RFC 9110 renamed one, both names stand.

/** Status 100. */
export const CONTINUE = 100;
/** Status 101. */
export const SWITCHING_PROTOCOLS = 101;
/** Status 102. */
export const PROCESSING = 102;
/** Status 103. */
export const EARLY_HINTS = 103;
/** Status 200. */
export const OK = 200;
/** Status 201. */
export const CREATED = 201;
/** Status 202. */
export const ACCEPTED = 202;
/** Status 203. */
export const NON_AUTHORITATIVE_INFORMATION = 203;
/** Status 204. */
export const NO_CONTENT = 204;
/** Status 205. */
export const RESET_CONTENT = 205;
/** Status 206. */
export const PARTIAL_CONTENT = 206;
/** Status 207. */
export const MULTI_STATUS = 207;
/** Status 208. */
export const ALREADY_REPORTED = 208;
/** Status 226. */
export const IM_USED = 226;
/** Status 300. */
export const MULTIPLE_CHOICES = 300;
/** Status 301. */
export const MOVED_PERMANENTLY = 301;
/** Status 302. */
export const FOUND = 302;
/** Status 303. */
export const SEE_OTHER = 303;
/** Status 304. */
export const NOT_MODIFIED = 304;
/** Status 305. */
export const USE_PROXY = 305;
/** Status 307. */
export const TEMPORARY_REDIRECT = 307;
/** Status 308. */
export const PERMANENT_REDIRECT = 308;
/** Status 400. */
export const BAD_REQUEST = 400;
/** Status 401. */
export const UNAUTHORIZED = 401;
/** Status 402. */
export const PAYMENT_REQUIRED = 402;
/** Status 403. */
export const FORBIDDEN = 403;
/** Status 404. */
export const NOT_FOUND = 404;
/** Status 405. */
export const METHOD_NOT_ALLOWED = 405;
/** Status 406. */
export const NOT_ACCEPTABLE = 406;
/** Status 407. */
export const PROXY_AUTHENTICATION_REQUIRED = 407;
/** Status 408. */
export const REQUEST_TIMEOUT = 408;
/** Status 409. */
export const CONFLICT = 409;
/** Status 410. */
export const GONE = 410;
/** Status 411. */
export const LENGTH_REQUIRED = 411;
/** Status 412. */
export const PRECONDITION_FAILED = 412;
/** Status 413. */
export const CONTENT_TOO_LARGE = 413;
/** Status 413. */
export const REQUEST_ENTITY_TOO_LARGE = 413;
/** Status 414. */
export const URI_TOO_LONG = 414;
/** Status 414. */
export const REQUEST_URI_TOO_LONG = 414;
/** Status 415. */
export const UNSUPPORTED_MEDIA_TYPE = 415;
/** Status 416. */
export const RANGE_NOT_SATISFIABLE = 416;
/** Status 416. */
export const REQUESTED_RANGE_NOT_SATISFIABLE = 416;
/** Status 417. */
export const EXPECTATION_FAILED = 417;
/** Status 418. */
export const IM_A_TEAPOT = 418;
/** Status 421. */
export const MISDIRECTED_REQUEST = 421;
/** Status 422. */
export const UNPROCESSABLE_CONTENT = 422;
/** Status 422. */
export const UNPROCESSABLE_ENTITY = 422;
/** Status 423. */
export const LOCKED = 423;
/** Status 424. */
export const FAILED_DEPENDENCY = 424;
/** Status 425. */
export const TOO_EARLY = 425;
/** Status 426. */
export const UPGRADE_REQUIRED = 426;
/** Status 428. */
export const PRECONDITION_REQUIRED = 428;
/** Status 429. */
export const TOO_MANY_REQUESTS = 429;
/** Status 431. */
export const REQUEST_HEADER_FIELDS_TOO_LARGE = 431;
/** Status 451. */
export const UNAVAILABLE_FOR_LEGAL_REASONS = 451;
/** Status 500. */
export const INTERNAL_SERVER_ERROR = 500;
/** Status 501. */
export const NOT_IMPLEMENTED = 501;
/** Status 502. */
export const BAD_GATEWAY = 502;
/** Status 503. */
export const SERVICE_UNAVAILABLE = 503;
/** Status 504. */
export const GATEWAY_TIMEOUT = 504;
/** Status 505. */
export const HTTP_VERSION_NOT_SUPPORTED = 505;
/** Status 506. */
export const VARIANT_ALSO_NEGOTIATES = 506;
/** Status 507. */
export const INSUFFICIENT_STORAGE = 507;
/** Status 508. */
export const LOOP_DETECTED = 508;
/** Status 510. */
export const NOT_EXTENDED = 510;
/** Status 511. */
export const NETWORK_AUTHENTICATION_REQUIRED = 511;
