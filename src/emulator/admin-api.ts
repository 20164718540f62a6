/**
 * The admin API: HTTP routes through which a test or a vendor calls the methods of EmulatorCore.
 */
import * as z from 'zod';
import type { EmulatorCore } from './core.ts';
import { route, type Route } from './routes.ts';
import * as schemas from './schemas.ts';
import type { SubscriptionRecord } from './subscriptions.ts';
import { switchesSchema } from './switches.ts';

const nothing = z.strictObject({});

const change = z.strictObject({
  state: schemas.subscriptionState.exactOptional(),
  endTime: schemas.time.exactOptional(),
  autoRenew: z.boolean().exactOptional(),
  folderId: schemas.id.exactOptional(),
  templateId: schemas.id.exactOptional(),
  productId: schemas.productId.exactOptional(),
});

const purchase = z.strictObject({
  instanceId: schemas.id.optional(),
  productInstanceId: schemas.id.optional(),
  lifetimeMs: z.int().optional(),
});

export const ADMIN_ROUTES = [
  route('GET', '/healthz', () => ({ status: 'ok' })),
  admin('POST /reset', nothing, (core) => core.reset()),

  admin('GET /subscriptions', nothing, (core) => ({
    subscriptions: core.subscriptions().map((record) => describe(core, record)),
  })),
  admin('POST /subscriptions', schemas.subscriptionSchema, (core, spec) => {
    core.add(spec);
    return describe(core, core.subscription(spec.id));
  }),
  admin('DELETE /subscriptions/{id}', nothing, (core, _body, id) => core.remove(id)),
  onSubscription('GET', '', nothing, () => undefined),
  onSubscription('PATCH', '', change, (core, id, body) => core.update(id, body)),
  onSubscription('POST', '/expire', nothing, (core, id) => core.expire(id)),
  onSubscription('POST', '/cancel', nothing, (core, id) => core.cancel(id)),
  onSubscription('POST', '/unlink', nothing, (core, id) => core.unlink(id)),
  onSubscription('POST', '/renew', change.pick({ endTime: true }), (core, id, { endTime }) =>
    core.renew(id, endTime),
  ),
  onSubscription('POST', '/link', z.strictObject({ resourceId: schemas.id }), (core, id, body) =>
    core.link(id, body.resourceId),
  ),
  onSubscription('POST', '/install', z.strictObject({ clusterId: schemas.id }), (core, id, body) =>
    core.install(id, body.clusterId),
  ),
  admin('POST /subscriptions/{id}/replace', schemas.replacementSchema, (core, replacement, id) => {
    core.replace(id, replacement);
    return describe(core, core.subscription(replacement.id));
  }),
  admin(
    'POST /subscriptions/{id}/swap',
    z.strictObject({ instanceId: schemas.id }),
    (core, body, id) => core.swap(id, body.instanceId),
  ),
  admin('GET /locks', nothing, (core) => ({ locks: core.liveLocks() })),

  admin('POST /purchase-tokens', purchase, (core, body) => core.issuePurchaseToken(body)),
  admin('GET /product-instances/{id}', nothing, (core, _body, id) => core.productInstance(id)),
  admin(
    'PATCH /product-instances/{id}',
    z.strictObject({ state: schemas.productInstanceState }),
    (core, { state }, id) => core.setProductInstanceState(id, state),
  ),

  admin('GET /switches', nothing, (core) => core.switches),
  admin('PATCH /switches', switchesSchema, (core, body) => core.setSwitches(body)),
  admin('POST /faults', schemas.faultSchema, (core, fault) => core.addFault(fault)),
  admin('DELETE /faults', nothing, (core) => core.clearFaults()),
  admin('GET /calls', nothing, (core) => core.calls()),
  admin('DELETE /calls', nothing, (core) => core.resetCalls()),
  admin('DELETE /iam-tokens', nothing, (core) => core.revokeIssuedTokens()),
];

function admin<Body>(
  endpoint: string,
  schema: z.ZodType<Body>,
  handle: (core: EmulatorCore, body: Body, id: string) => unknown,
): Route {
  const [verb = '', path = ''] = endpoint.split(' ');
  return route(verb, `/admin${path}`, (core, { body, parameters }) =>
    handle(core, schemas.parseInput(schema, body, 'the body'), parameters.id ?? ''),
  );
}

/** A route that acts on one subscription, and answers with that subscription's new state. */
function onSubscription<Body>(
  verb: string,
  suffix: string,
  schema: z.ZodType<Body>,
  act: (core: EmulatorCore, id: string, body: Body) => unknown,
): Route {
  return admin(`${verb} /subscriptions/{id}${suffix}`, schema, (core, body, id) => {
    act(core, id, body);
    return describe(core, core.subscription(id));
  });
}

function describe(core: EmulatorCore, record: SubscriptionRecord): object {
  const { id, folderId, templateId, productId, state, autoRenew } = record;
  const endTime = new Date(record.endTime).toISOString();
  const lockedTo = core.lockOn(id)?.resourceId;
  return { id, folderId, templateId, productId, state, endTime, autoRenew, lockedTo };
}
