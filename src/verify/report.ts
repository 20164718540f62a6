// What a run of `licenselock verify` found. `-o json` prints these objects as they are.

export const STEP_NAMES = ['Install', 'Coverage', 'Lapse', 'Recovery', 'Uninstall'] as const;
export type StepName = (typeof STEP_NAMES)[number];

/** What a step has to say besides its result. A step that fails keeps what it had added by then. */
export interface Notes {
  details: string[];
  /** What the vendor should know, but that does not fail the step. */
  warnings: string[];
}

export interface StepReport extends Notes {
  step: number;
  name: StepName;
  status: 'passed' | 'failed' | 'interrupted' | 'skipped';
  seconds: number;
  /** What the step saw. For a failed step, this is the cause. */
  message: string;
  fix?: string;
}

/** The pods of one workload that are covered alike. */
export interface CoveredWorkload {
  namespace: string;
  /** The topmost owner, such as Deployment/shop-web. */
  workload: string;
  pods: string[];
  bindings: string[];
  /** Each as PLAN/LIMIT. */
  limits: string[];
  /** Why a lapse lets these pods start although a binding covers them. */
  spared?: string;
}

export interface Report {
  passed: boolean;
  cluster: { context?: string; server: string };
  namespace: string;
  release: string;
  steps: StepReport[];
  workloads: CoveredWorkload[];
  /** Whether --keep left the namespace in the cluster. */
  kept: boolean;
  /** What the clean-up could not remove. */
  leftovers: string[];
}

/** Why a step cannot pass, or cannot pass yet. */
export interface Obstacle {
  cause: string;
  fix: string;
}

export class StepFailure extends Error {
  override readonly name = 'StepFailure';
  readonly fix: string;

  constructor({ cause, fix }: Obstacle) {
    super(cause);
    this.fix = fix;
  }
}
