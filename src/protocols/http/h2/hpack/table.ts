// The two tables of fields that HPACK refers to by index (RFC 7541, section 2.3). The static table is the same
// everywhere. The dynamic table holds recent fields, and each direction of a connection has its own.

/** The size of a dynamic table until a setting changes it. We never use, or allow, a larger one. */
export const MAX_TABLE_SIZE = 4096;
/** What a field counts for beside its text, in a table and in the limit on a header list (section 4.1). */
const FIELD_OVERHEAD = 32;

export class Field {
  readonly name: string;
  readonly value: string;
  readonly size: number;
  /** For whoever checks fields. One that repeats is the same object, and so is checked only once. */
  verdict: string | undefined = undefined;

  constructor(name: string, value: string) {
    this.name = name;
    this.value = value;
    this.size = name.length + value.length + FIELD_OVERHEAD;
  }
}

/** Appendix A. The first entry has index 1. */
export const STATIC_TABLE: readonly Field[] = [
  new Field(":authority", ""),
  ...fieldsNamed(":method", "GET POST"),
  ...fieldsNamed(":path", "/ /index.html"),
  ...fieldsNamed(":scheme", "http https"),
  ...fieldsNamed(":status", "200 204 206 304 400 404 500"),
  new Field("accept-charset", ""),
  new Field("accept-encoding", "gzip, deflate"),
  ...`accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
    content-disposition content-encoding content-language content-length content-location content-range content-type
    cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
    last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
    server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`
    .split(/\s+/)
    .map((name) => new Field(name, "")),
];

function fieldsNamed(name: string, values: string): Field[] {
  return values.split(" ").map((value) => new Field(name, value));
}

const MAX_ENTRIES = MAX_TABLE_SIZE / FIELD_OVERHEAD;

/** A queue in a ring. Entries are numbered in the order added, while their indexes count back from the newest. */
export class DynamicTable {
  capacity: number = MAX_TABLE_SIZE;
  readonly #ring = new Array<Field | undefined>(MAX_ENTRIES).fill(undefined);
  #size = 0;
  #oldest = 0;
  #next = 0;

  /** The field at an index of either table. */
  at(index: number): Field | undefined {
    if (index <= STATIC_TABLE.length) return STATIC_TABLE[index - 1];
    const entry = this.#next - (index - STATIC_TABLE.length);
    return entry < this.#oldest ? undefined : this.#ring[entry % MAX_ENTRIES];
  }

  /** The index that an entry has now, or 0 if it has been evicted. */
  indexOf(entry: number): number {
    return entry < this.#oldest ? 0 : STATIC_TABLE.length + this.#next - entry;
  }

  /** Returns the number of the new entry. A field larger than the table empties it, and gives -1 (section 4.4). */
  add(field: Field): number {
    this.#evictTo(this.capacity - field.size);
    if (field.size > this.capacity) return -1;
    this.#ring[this.#next % MAX_ENTRIES] = field;
    this.#size += field.size;
    return this.#next++;
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    this.#evictTo(capacity);
  }

  #evictTo(size: number): void {
    while (this.#size > size && this.#size > 0) this.#size -= (this.#ring[this.#oldest++ % MAX_ENTRIES] as Field).size;
  }
}
