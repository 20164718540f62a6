import { sideBySide } from '../../async/side-by-side.ts';
import { toTimestamp } from '../../crds/status.ts';
import type { KubeClient } from '../../kube/client.ts';
import { pathOf } from '../../kube/resources.ts';
import { withRefusalsEnding } from '../../model/limits/refusals.ts';
import { BINDINGS, type Binding } from '../../model/objects/binding.ts';
import type { ClusterView } from '../../model/objects/view.ts';

const BATCH = 10;

/**
 * For an operator that is stopping. Nobody will count pods until the next one leads, so it ends the
 * refusals that rest on its count. The grace periods stay as they are, and the next leader refuses
 * again at once. A write that fails is not repeated, because the refusal runs out in two minutes anyway.
 */
export async function withdrawLimitRefusals(
  client: KubeClient,
  view: ClusterView,
  now: number,
): Promise<void> {
  const refusing = [...view.bindings.values()].filter(
    (it) => view.serves(it) && it.status.limitEnforcement?.some(({ refusal }) => refusal?.until),
  );
  const withdraw = async (binding: Binding): Promise<void> => {
    const { resourceVersion, status } = binding;
    const limitEnforcement = withRefusalsEnding(status.limitEnforcement ?? [], toTimestamp(now));
    const patch = { metadata: { resourceVersion }, status: { limitEnforcement } };
    await client.patch(`${pathOf(BINDINGS, binding)}/status`, patch).catch(() => undefined);
  };
  await sideBySide(refusing, withdraw, BATCH);
}
