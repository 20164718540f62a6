// Every measure of the benchmark. `measure(contender, size)` runs on a rig of its own, and returns its
// figures by name. `figures` gives each its title, in the order of the report.
import { longIdle, one, tenThousand, thousand } from './measures/bindings.ts';
import { eviction, returns } from './measures/lapses.ts';
import { limits } from './measures/limits.ts';
import { crowd, gates, seats, selectors } from './measures/pods.ts';
import { policy } from './measures/policy.ts';
import { waiting } from './measures/waiting.ts';

const DEFAULTS = {
  /** Measured beside licenselock. */
  beside: [],
  runs: 3,
  /** The figures that should grow no faster than the size. The report gives their ratios. */
  proportional: [],
};

const measures = {
  waiting: {
    measure: waiting,
    of: 'bindings wait for an empty pool',
    sizes: [1000],
    figures: {
      freedSeconds: 'A seat is freed, to a pod let in: slowest (s)',
      boughtSeconds: 'A purchase, to a pod let in: slowest (s)',
      waitingCalls: 'Calls in a minute',
      waitingCpu: 'CPU in a minute (s)',
      waitingNewP50: 'Another binding to Ready: p50 (ms)',
      waitingNewP99: 'Another binding to Ready: p99 (ms)',
    },
  },
  seats: {
    measure: seats,
    of: 'seated pods, ten of which are replaced',
    sizes: [1000],
    figures: { seatWrites: 'Writes of the binding', seatGate: 'Slowest gate (ms)' },
  },
  one: {
    measure: one,
    of: 'binding',
    sizes: [1],
    beside: ['floor', 'baseline'],
    runs: 5,
    figures: {
      startSeconds: 'Start to ready (s)',
      oneMemory: 'Idle: resident memory (MB)',
      oneOwnMemory: '… of which its own (MB)',
    },
  },
  'long-idle': {
    measure: longIdle,
    of: 'binding, after five minutes of probes and scrapes',
    sizes: [1],
    runs: 1,
    figures: {
      longIdleMemory: 'Resident memory (MB)',
      longIdleOwnMemory: '… of which its own (MB)',
    },
  },
  thousand: {
    measure: thousand,
    of: 'bindings are locked and released',
    sizes: [1000],
    beside: ['floor', 'baseline'],
    runs: 7,
    figures: {
      lockSeconds: 'Start to all Ready (s)',
      lockCpu: "… the operator's CPU (s)",
      lockServerCpu: "… the API server's CPU (s)",
      thousandMemory: '… peak memory (MB)',
      releaseSeconds: 'Deletion to all released (s)',
      releaseCpu: "… the operator's CPU (s)",
      releaseServerCpu: "… the API server's CPU (s)",
      releaseRequests: '… requests to the API server for each',
      releaseCalls: '… calls to the License Manager for each',
    },
  },
  gates: {
    measure: gates,
    of: 'bindings, while the service hangs',
    sizes: [100],
    figures: { gateP99: 'Gated pod to gate lifted: p99 (ms)' },
  },
  policy: {
    measure: policy,
    of: 'bindings in one namespace, and no operator',
    sizes: [1000],
    figures: {
      policyOne: 'The admission policy adds to a pod: with the first binding alone (ms)',
      policyThousand: '… with all of them licensed (ms)',
      policyLapsed: '… while all but one refuse other pods (ms)',
    },
  },
  crowd: {
    measure: crowd,
    of: "other people's pods, four to a Deployment",
    sizes: [20_000],
    figures: { crowdMemory: 'More memory (MB)', crowdPeak: 'The same, at its peak (MB)' },
  },
  selectors: {
    measure: selectors,
    of: 'selectors with a pod each',
    sizes: [1000],
    figures: {
      selectorMemory: 'Memory (MB)',
      selectorCrowdMemory: 'Beside 20 times as many other pods: more memory (MB)',
      selectorGateP99: '… gate lifted: p99 (ms)',
    },
  },
  'ten-thousand': {
    measure: tenThousand,
    of: 'bindings are locked, rest, and see a restart',
    sizes: [10_000],
    beside: ['baseline'],
    figures: {
      largeSeconds: 'Start to all Ready (s)',
      largeMemory: 'Peak memory before the restart (MB)',
      restartMemory: 'Peak memory after the restart (MB)',
      newP50: 'One new binding: p50 (ms)',
      newP99: 'One new binding: p99 (ms)',
      restCalls: 'At rest: calls in an interval',
      firstRestCpu: 'At rest: CPU in the first minute (s)',
      restCpu: 'At rest: CPU in a later interval (s)',
      restWrites: 'At rest: Kubernetes writes',
      restartWrites: 'On a restart: Kubernetes writes',
    },
  },
  eviction: {
    measure: eviction,
    of: 'pods are evicted by one binding',
    sizes: [1000, 10_000],
    runs: 1,
    proportional: ['cpu', 'read'],
    figures: {
      letInSeconds: 'A restart after the buyer has paid, to a pod let in (s)',
      wokenSeconds: '… to every workload woken (s)',
      exits: 'Times that the operator lost its Lease and exited',
      cpu: "The operator's CPU (s)",
      read: 'Bytes that it read (MB)',
    },
  },
  returns: {
    measure: returns,
    of: 'bindings of one namespace get their licences back together',
    sizes: [100, 1000],
    runs: 1,
    proportional: ['cpu', 'read'],
    figures: {
      wokenSeconds: 'The payments, to every workload woken (s)',
      cpu: "The operator's CPU (s)",
      read: 'Bytes that it read (MB)',
    },
  },
  limits: {
    measure: limits,
    of: 'pods come and go under one binding',
    sizes: [10_000],
    figures: {
      cpuNone: "The operator's CPU with no limits (s)",
      cpuThree: '… with three limits (s)',
      morePercent: '… which is more by (%)',
      churnWrites: 'Writes of the binding in 10 s, while pods come and go',
      restWrites: 'At rest: Kubernetes writes',
    },
  },
};

export const MEASURES = Object.fromEntries(
  Object.entries(measures).map(([name, it]) => [name, { ...DEFAULTS, ...it }]),
);
