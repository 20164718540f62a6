import type { KubeClient } from '../../kube/client.ts';
import { keyOf } from '../../kube/resources.ts';
import type { Binding } from '../../model/objects/binding.ts';
import { describeTarget } from '../../model/targets/target.ts';
import { nextStep } from './next-step.ts';
import { summarize, type Summary } from './summary.ts';
import { survey, type Surroundings } from './surroundings.ts';

export interface Diagnosis extends Summary, Omit<Surroundings, 'holder'> {
  /** Another binding that has the subscription that this one wants, as `namespace/name`. */
  holder: string | undefined;
  /** A description of the workload or the pods that the binding covers. */
  covers: string;
  nextStep: string;
}

export async function diagnose(client: KubeClient, binding: Binding): Promise<Diagnosis> {
  const surroundings = await survey(client, binding);
  return {
    ...summarize(binding),
    ...surroundings,
    holder: surroundings.holder && keyOf(surroundings.holder),
    covers: describeTarget(binding),
    nextStep: nextStep({ ...surroundings, binding, now: Date.now() }),
  };
}
