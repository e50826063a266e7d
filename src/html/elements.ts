// The HTML Standard's classes of elements, as far as parsing needs them.

export const tags = (names: string): ReadonlySet<string> => new Set(names.split(/\s+/));

export const VOID = tags(
  "area base basefont bgsound br col embed frame hr img input keygen link meta param source track wbr",
);
export const RAW_TEXT = tags("iframe noembed noframes plaintext script style xmp");
export const HEADINGS = tags("h1 h2 h3 h4 h5 h6");
export const IN_HEAD = tags("base basefont bgsound link meta noframes noscript script style template title");
export const TABLE_PARTS = tags("caption colgroup tbody td tfoot th thead tr");

/** Each of these ends an open paragraph. */
export const BLOCKS = tags(`address article aside blockquote center dd details dialog dir div dl dt fieldset figcaption
  figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr li listing main menu nav ol p plaintext pre search section
  summary table ul xmp`);

/** A tag inside one of these does not close an element outside it. */
export const SCOPES = tags("applet caption marquee object table td template th");

export const FOREIGN_ROOTS = tags("math svg");

/** HTML that ends an SVG or MathML element whose end tag is missing. */
export const LEAVES_FOREIGN = tags(`b big blockquote body br center code dd div dl dt em embed h1 h2 h3 h4 h5 h6 head hr
  i img li listing menu meta nobr ol p pre ruby s small span strike strong sub sup table tt u ul var`);
