/** In Markdown, as docs/performance.md shows it. */
export function table(header: readonly string[], rows: readonly string[][]): string[] {
  const widths = header.map((title, column) => Math.max(title.length, ...rows.map((row) => row[column]?.length ?? 0)));
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, column) => cell[column === 0 ? "padEnd" : "padStart"](widths[column] ?? 0)).join(" | ")} |`;
  return [header, widths.map((width, column) => (column === 0 ? "-" : ":").padStart(width, "-")), ...rows].map(line);
}
