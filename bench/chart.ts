import { escapeHtml } from "urlopen/cgi";

interface Result {
  name: string;
  /** Work per second of CPU, as a ratio to the peer. */
  rate: number;
}

const [WIDTH, LABELS, LONGEST, TOP, STEP] = [720, 110, 510, 62, 30];

/** A bar chart in SVG. */
export function drawChart(title: string, setting: string, results: Result[]): string {
  const sorted = results.toSorted((a, b) => b.rate - a.rate);
  const height = TOP + sorted.length * STEP + 8;
  const bars = sorted.map(({ name, rate }, index) => {
    const y = TOP + index * STEP;
    const length = Math.round((rate / sorted[0].rate) * LONGEST);
    const look =
      name === "urlopen"
        ? 'fill="#0969da"'
        : name === "bare socket"
          ? 'fill="none" stroke="#8c959f"'
          : 'fill="#8c959f"';
    return [
      `<text x="${LABELS - 8}" y="${y + 15}" text-anchor="end">${escapeHtml(name)}</text>`,
      `<rect x="${LABELS}" y="${y}" width="${length}" height="21" ${look}/>`,
      `<text x="${LABELS + length + 8}" y="${y + 15}">${rate.toLocaleString("en", { maximumSignificantDigits: 2 })}×</text>`,
    ].join("\n");
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="14" fill="#1f2328">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="24" font-weight="bold">${escapeHtml(title)}: requests for the same client CPU</text>
<text x="16" y="44" font-size="12" fill="#59636e">${escapeHtml(setting)}</text>
${bars.join("\n")}
</svg>
`;
}
