// HPACK's two tables (RFC 7541 §2.3), as the encoder and the decoder both keep them.

/** Appendix A, from index 1 on, with each entry spelled as in a query. */
export const STATIC_TABLE: [name: string, value: string][] = `
  :authority :method=GET :method=POST :path=/ :path=/index.html :scheme=http :scheme=https :status=200 :status=204
  :status=206 :status=304 :status=400 :status=404 :status=500 accept-charset accept-encoding=gzip,+deflate
  accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
  content-disposition content-encoding content-language content-length content-location content-range content-type
  cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
  last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
  server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`
  .trim()
  .split(/\s+/)
  .flatMap((entry) => [...new URLSearchParams(entry)]);

/** RFC 9113 §6.5.2. Weir never asks for a larger table, nor uses one. */
export const TABLE_SIZE = 4096;
/** §4.1: what an entry counts for beyond its name and value. */
export const ENTRY_OVERHEAD = 32;

export class DynamicTable<Entry extends { readonly size: number }> {
  /** The oldest first. */
  readonly entries: Entry[] = [];
  capacity: number = TABLE_SIZE;

  private size = 0;
  private readonly onEvict: ((entry: Entry) => void) | undefined;

  constructor(onEvict?: (entry: Entry) => void) {
    this.onEvict = onEvict;
  }

  /** §4.4: an entry that is too large empties the table. */
  add(entry: Entry): void {
    this.entries.push(entry);
    this.size += entry.size;
    this.resize(this.capacity);
  }

  resize(capacity: number): void {
    this.capacity = capacity;
    while (this.size > capacity) {
      const oldest = this.entries.shift()!;
      this.size -= oldest.size;
      this.onEvict?.(oldest);
    }
  }
}
