// Seeded histories of Helm operations, as plain data.
import type { Helm } from '../helm.ts';
import { RELEASED, type Released } from '../releases.ts';

export type Version = Released | 'current';
export type Fault = 'dead' | 'slow' | 'outage';

export interface Revision {
  version: Version;
  /** Whether the product has the dependency turned on. */
  licensed: boolean;
  /** Our chart's values. */
  values: Record<string, unknown>;
  method?: 'AdmissionPolicy';
}

export type Operation =
  | { command: 'install' | 'upgrade'; revision: Revision; fails?: true }
  | { command: 'rollback'; to: number }
  | { command: 'uninstall' };

export type Step = Operation & {
  /** `--atomic` stands for either Helm's spelling. */
  flags: string[];
  /** Those that hold while it runs. */
  faults: Fault[];
  /** It has to wait for an earlier removal, so the faults end while it runs. */
  outlastsFaults?: true;
  /** Whether the release has licenselock afterwards. */
  licensed: boolean;
  /** Whether licenselock was there before, and stays throughout. */
  keepsLock: boolean;
};

export interface History {
  seed: number;
  helm: Helm;
  steps: Step[];
}

const VERSIONS = [...RELEASED, 'current'] as const;
const FAULTS: Fault[][] = [[], [], ['dead'], ['dead'], ['slow'], ['outage'], ['dead', 'outage']];

export function generate(seed: number): History {
  const random = randomFrom(seed);
  const pick = <T>(items: readonly T[]): T => items[Math.floor(random() * items.length)]!;
  const maybe = <T extends object>(value: T) => (random() < 0.3 ? value : {});
  const revisionOf = (version: Version, licensed = true): Revision => ({
    version,
    licensed,
    values: {
      ...maybe({ replicas: 2 }),
      ...maybe({ networkPolicy: { enabled: true } }),
      ...(version === '0.1.0' ? {} : maybe({ rbac: { minimal: true } })),
    },
    ...(['0.1.0', '0.2.0'].includes(version) ? {} : maybe({ method: 'AdmissionPolicy' as const })),
  });

  const steps: Step[] = [];
  /** Those that Helm has numbered. One that failed is no place to go back to. */
  let revisions: (Revision | 'failed')[] = [];
  let live: Revision | undefined;
  let mayBeLeaving = false;
  let cleanedUp = false;

  function add(operation: Operation, flags: string[], faults: Fault[], next: Revision | undefined) {
    const tried = 'revision' in operation ? operation.revision : next;
    const [had, has] = [live?.licensed ?? false, next?.licensed ?? false];
    const brings = !had && (tried?.licensed ?? false);
    const keepsLock = had && has && (tried?.licensed ?? false);
    const waits = brings && mayBeLeaving && faults.length > 0;
    steps.push({
      ...operation,
      flags,
      faults,
      ...(waits && { outlastsFaults: true }),
      licensed: has,
      keepsLock,
    });
    mayBeLeaving = !has && (had || brings || mayBeLeaving);
    cleanedUp = brings && !has && flags.includes('--cleanup-on-fail');
    live = next;
  }

  function install(version: Version, licensed: boolean, faults: Fault[]) {
    const revision = revisionOf(version, licensed);
    // The first install under a policy fails unless its subscription can be locked.
    if (faults.length > 0) delete revision.method;
    const flags = faults.length > 0 ? [] : pick([[], ['--wait'], ['--atomic']]);
    revisions = [revision];
    add({ command: 'install', revision }, flags, faults, revision);
  }

  function upgrade(from: Revision, faults: Fault[]) {
    // A released version has its own faults in the ways out, so it is first brought up to date.
    const revision = revisionOf(
      'current',
      from.version !== 'current' || !from.licensed || random() < 0.6,
    );
    const calm = faults.length === 0;
    const failing = [
      ...(calm && from.version === 'current' ? [['--atomic']] : []),
      ...(calm && from.version !== 'current' ? [['--atomic', '--cleanup-on-fail']] : []),
      ...(from.licensed ? [] : [['--cleanup-on-fail']]),
    ];
    if (failing.length > 0 && random() < 0.4) {
      const flags = pick(failing);
      revisions.push('failed', ...(flags.includes('--atomic') ? [from] : []));
      return add({ command: 'upgrade', revision, fails: true }, flags, faults, from);
    }
    const flags = pick([[], ['--cleanup-on-fail'], ...(calm ? [['--wait'], ['--atomic']] : [])]);
    revisions.push(revision);
    add({ command: 'upgrade', revision }, flags, faults, revision);
  }

  const first = VERSIONS[seed % VERSIONS.length]!;
  install(first, first !== 'current' || random() < 0.5, []);
  for (let left = 2 + Math.floor(random() * 3); left > 0; left--) {
    // Once --cleanup-on-fail has deleted the Deployment, nothing can replace a pod that is killed.
    const faults = pick(FAULTS).filter((it) => it !== 'dead' || !cleanedUp);
    if (!live) {
      install('current', true, faults);
      continue;
    }
    const targets = revisions.flatMap((it, at) => (it === 'failed' || it === live ? [] : at + 1));
    const isOld = live.version !== 'current';
    const command = pick([
      ...['upgrade', 'upgrade'],
      ...(targets.length > 0 ? ['rollback', 'rollback'] : []),
      // Version 0.2 cannot finish its own removal where owners are checked, as they are here.
      ...(live.version === '0.2.0' || (isOld && steps.length === 1)
        ? []
        : ['uninstall', 'uninstall']),
    ]);
    const to = pick(targets);
    const target = revisions[to - 1] as Revision;
    if (command === 'uninstall') {
      const calm = isOld ? [] : faults;
      const flags = isOld ? [] : pick([[], [], ['--no-hooks']]);
      add({ command }, flags, calm, undefined);
    } else if (
      command === 'rollback' &&
      (!isOld || target.licensed) &&
      (live.licensed || target.version === 'current')
    ) {
      revisions.push(target);
      add({ command, to }, faults.length > 0 ? [] : pick([[], ['--wait']]), faults, target);
    } else upgrade(live, faults);
  }
  return { seed, helm: Math.floor(seed / VERSIONS.length) % 2 === 0 ? 'helm3' : 'helm4', steps };
}

/** Mulberry32. */
function randomFrom(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}
