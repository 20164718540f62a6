export function percentile(values, rank) {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * rank) / 100) - 1];
}

/** The rig adds these to every measure that starts an operator. */
const COMMON = { stall: 'Longest stall of the event loop (ms)', peak: 'Peak memory (MB)' };

const round = (value) => String(value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
const count = (size) => size.toLocaleString('en');

/** One measure as Markdown tables: one for each size, and one for the growth between sizes. */
export function report({ of, figures, proportional }, results) {
  const distinct = (key) => [...new Set(results.map((it) => it[key]))];
  const [contenders, sizes] = [distinct('contender'), distinct('size')];
  const valuesOf = (size, contender, figure) =>
    results
      .filter((it) => it.size === size && it.contender === contender)
      .flatMap((it) => it.figures[figure] ?? []);
  const titles = { ...figures, ...COMMON };
  const tableOf = (heading, names, cell) =>
    table(
      [heading, ...contenders],
      names.map((name) => [titles[name], ...contenders.map((it) => cell(it, name))]),
    );

  const bySize = sizes.map((size) =>
    tableOf(`${count(size)} ${of}`, Object.keys(titles), (contender, figure) =>
      medianAndRange(valuesOf(size, contender, figure)),
    ),
  );
  const growth = sizes.slice(1).map((size, at) =>
    tableOf(`From ${count(sizes[at])} to ${count(size)}`, proportional, (contender, figure) => {
      const medianAt = (it) => percentile(valuesOf(it, contender, figure), 50);
      const ratio = medianAt(size) / medianAt(sizes[at]);
      return Number.isFinite(ratio) ? `${round(ratio)} times` : '';
    }),
  );
  return [...bySize, ...(proportional.length > 0 ? growth : [])].join('\n\n');
}

function medianAndRange(values) {
  if (values.length === 0) return '';
  const [least, most] = [Math.min(...values), Math.max(...values)].map(round);
  const median = round(percentile(values, 50));
  return least === most ? median : `${median} (${least}–${most})`;
}

function table(header, allRows) {
  const rows = allRows.filter(([, ...cells]) => cells.some(Boolean));
  const widths = header.map((_, column) =>
    Math.max(...[header, ...rows].map((row) => row[column].length)),
  );
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((text, column) => text.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}
