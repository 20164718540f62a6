export function percentile(values, rank) {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * rank) / 100) - 1];
}

const ROWS = {
  freedSeconds: '1,000 waiting: a seat is freed, to a pod let in: slowest (s)',
  boughtSeconds: '1,000 waiting: a purchase, to a pod let in: slowest (s)',
  waitingCalls: '1,000 waiting: calls in a minute',
  waitingCpu: '1,000 waiting: CPU in a minute (s)',
  waitingNewP50: '1,000 waiting: another binding to Ready: p50 (ms)',
  waitingNewP99: '1,000 waiting: another binding to Ready: p99 (ms)',
  seatWrites: '10 of 1,000 seated pods replaced: writes of the binding',
  seatGate: '10 of 1,000 seated pods replaced: slowest gate (ms)',
  lockSeconds: '1,000 bindings: start to all Ready (s)',
  lockCpu: "… the operator's CPU (s)",
  lockServerCpu: "… the API server's CPU (s)",
  releaseSeconds: '1,000 bindings: deletion to all released (s)',
  releaseCpu: "… the operator's CPU (s)",
  releaseServerCpu: "… the API server's CPU (s)",
  thousandMemory: '1,000 bindings: peak memory (MB)',
  largeSeconds: '10,000 bindings: start to all Ready (s)',
  largeMemory: '10,000 bindings: peak memory (MB)',
  restartMemory: '10,000 bindings: peak memory after a restart (MB)',
  timeGrowth: 'From 1,000 to 10,000: time (times)',
  memoryGrowth: 'From 1,000 to 10,000: memory (times)',
  newP50: 'One new binding beside 10,000: p50 (ms)',
  newP99: 'One new binding beside 10,000: p99 (ms)',
  restCalls: '10,000 at rest: calls in an interval',
  firstRestCpu: '10,000 at rest: CPU in the first minute (s)',
  restCpu: '10,000 at rest: CPU in a later interval (s)',
  restWrites: '10,000 at rest: Kubernetes writes',
  restartWrites: '10,000 on a restart: Kubernetes writes',
  startSeconds: 'One binding: start to ready (s)',
  oneMemory: 'One binding, idle: resident memory (MB)',
  oneOwnMemory: '… of which its own (MB)',
  longIdleMemory: 'The same after five minutes of probes and scrapes (MB)',
  longIdleOwnMemory: '… of which its own (MB)',
  gateP99: 'Gated pod to gate lifted, service hanging: p99 (ms)',
  policyOne: 'The admission policy adds to a pod: 1 binding (ms)',
  policyThousand: '… 1,000 licensed bindings in its namespace (ms)',
  policyLapsed: '… 999 of which refuse other pods (ms)',
  crowdMemory: '20,000 other pods, 5,000 other Deployments: more memory (MB)',
  crowdPeak: 'The same, at its peak (MB)',
  selectorGateP99: '1,000 selectors beside those pods: gate lifted: p99 (ms)',
  selectorMemory: '1,000 selectors with a pod each: memory (MB)',
  selectorCrowdMemory: '… beside those pods: more memory (MB)',
};

const round = (value) => String(value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

/** `figures[contender][figure]` holds one value for each run. Returns a Markdown table. */
export function report(figures) {
  const contenders = Object.keys(figures);
  const cell = (contender, figure) => {
    const values = valuesOf(figures[contender], figure);
    if (!values) return '';
    const [least, median, most] = [
      Math.min(...values),
      percentile(values, 50),
      Math.max(...values),
    ].map(round);
    return least === most ? median : `${median} (${least}–${most})`;
  };
  const rows = Object.entries(ROWS)
    .map(([figure, title]) => [title, ...contenders.map((contender) => cell(contender, figure))])
    .filter(([, ...cells]) => cells.some(Boolean));
  const header = ['Median (range)', ...contenders];
  const widths = header.map((_, column) =>
    Math.max(...[header, ...rows].map((row) => row[column].length)),
  );
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((text, column) => text.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

function valuesOf(own, figure) {
  const growth = {
    timeGrowth: ['lockSeconds', 'largeSeconds'],
    memoryGrowth: ['thousandMemory', 'largeMemory'],
  }[figure];
  if (!growth) return own[figure];
  const [small, large] = growth.map((name) => own[name] && percentile(own[name], 50));
  return small && large ? [large / small] : undefined;
}
