import { describe, expect, test } from '@jest/globals';
import { REMOVAL_FINALIZER } from '../../../../src/reconcilers/removal/chart-objects.ts';
import { plan, SPARE_MS } from '../../../../src/reconcilers/removal/plan.ts';
import {
  bindingIn,
  deleting,
  held,
  installed,
  kept,
  marked,
  NOW,
  observed,
  ownedBy,
  spare,
  spell,
  without,
} from './objects.ts';

const uninstalled = without(installed(), 'service', 'markerBinding', 'markerRole');
const leaving = { ...uninstalled, deployment: marked(uninstalled.deployment) };
const ours = { bindings: [bindingIn('shop')], peers: [] };
const none = { bindings: [], peers: [] };

describe('these are no removal', () => {
  test.each([
    ['an installation at rest', installed()],
    ['the Service deleted by hand', without(installed(), 'service')],
    ['the marker deleted by hand', without(installed(), 'markerBinding')],
    ['the Deployment deleted by hand', without(installed(), 'deployment')],
    ['the ConfigMap and the key deleted by hand', without(installed('key'), 'config', 'key')],
  ])('%s', (_, objects) => {
    expect(plan(observed({ objects, served: ours }))).toEqual({ state: 'installed', steps: [] });
  });
});

describe('an operator that stays', () => {
  const { key, clusterRole, clusterRoleBinding } = installed('key', 'clusterRoleBinding');
  const theirs = { ...key, labels: { 'app.kubernetes.io/instance': 'other' } };
  test.each([
    ['deletes a key that an upgrade dropped', { ...installed(), key }, ['delete key']],
    ["spares a namesake of the user's", { ...installed(), key: theirs }, []],
    [
      'gives up cluster-wide rights that an upgrade dropped, the role through its binding',
      { ...installed(), clusterRole, clusterRoleBinding },
      ['setOwner clusterRole clusterRoleBinding', 'delete clusterRoleBinding'],
    ],
    [
      'takes the finalizers of version 0.2 off',
      { ...installed(), config: held(installed().config) },
      ['removeFinalizer config'],
    ],
    [
      'undoes a removal whose objects an install has taken over',
      {
        ...installed(),
        deployment: marked(installed().deployment),
        role: ownedBy(installed().role, 'deployment'),
      },
      ['setOwner role', 'unmarkRemoved deployment'],
    ],
  ])('%s', (_, objects, steps) => {
    const next = plan(observed({ objects }));
    expect([next.state, spell(next)]).toEqual(['installed', steps]);
  });

  test('after a rollback to an older chart, a hook deletes what only the newer one used', () => {
    const older = { ...kept('account'), labels: { 'app.kubernetes.io/version': '0.1.0' } };
    const objects = { ...installed(), account: older, clusterRole, clusterRoleBinding };
    expect(
      ['operator', 'bystander'].map((actor) => spell(plan(observed({ actor, objects })))),
    ).toEqual([[], ['delete clusterRole', 'delete clusterRoleBinding']]);
  });

  test('holds its account while the upgrade that added it can fail, and no longer', () => {
    const objects = { ...installed(), ...spare() };
    const early = plan(observed({ objects }));
    expect([spell(early), early.recheckAt]).toEqual([['addFinalizer account'], NOW + SPARE_MS]);

    const later = { ...objects, account: held(objects.account) };
    expect(spell(plan(observed({ objects: later, now: NOW + SPARE_MS })))).toEqual([
      'removeFinalizer account',
      'setOwner spareRole spareRoleBinding',
      'delete spareRoleBinding',
    ]);
  });
});

describe('each way out', () => {
  const terminating = { bindings: [bindingIn('shop', true)], peers: [] };
  const wide = { bindings: [bindingIn('shop'), bindingIn('tenant')], peers: [] };
  const successor = { className: 'wide', namespaces: [], namespace: 'next' };
  const cleanedUp = { account: deleting(held(installed().account)), ...spare() };
  const oldChart = {
    ...uninstalled,
    markerBinding: kept('markerBinding'),
    deployment: deleting(held(uninstalled.deployment)),
  };

  test.each([
    ['begins with a mark', { objects: uninstalled }, ['markRemoved deployment']],
    ['an uninstall, a rollback or a prune', { served: ours }, ['deleteBinding shop']],
    ['the hook, with no operator', { actor: 'uninstall', served: ours }, ['deleteBinding shop']],
    [
      'an operator at zero replicas is started',
      { actor: 'uninstall', scaledToZero: true, served: ours },
      ['scaleUp deployment', 'deleteBinding shop'],
    ],
    ['a bystander deletes no binding', { actor: 'bystander', served: ours }, []],
    ['an outage is waited out, with all rights', { served: terminating }, []],
    ['--cleanup-on-fail', { objects: cleanedUp, served: ours }, ['deleteBinding shop']],
    ['the chart of version 0.2', { objects: oldChart, served: ours }, ['deleteBinding shop']],
    ['the last shared operator', { served: wide }, ['deleteBinding shop', 'deleteBinding tenant']],
    [
      "a successor's tenants stay",
      { served: { ...wide, peers: [{ ...successor, namespaces: ['tenant'] }] } },
      ['deleteBinding shop'],
    ],
    [
      'a deleted namespace takes only its own bindings along',
      {
        objects: { ...installed(), deployment: leaving.deployment },
        namespaceDeleted: true,
        served: wide,
      },
      ['deleteBinding shop'],
    ],
  ])('%s', (_, facts, steps) => {
    const next = plan(observed({ objects: leaving, ...facts }));
    expect([next.state, spell(next)]).toEqual(['removing', steps]);
  });

  test('asks for the bindings only once it is marked', () => {
    expect(plan(observed({ objects: leaving }))).toMatchObject({ steps: [], needsServed: true });
  });

  test('a successor that serves all leaves nothing to wait for', () => {
    const next = plan(observed({ objects: leaving, served: { ...wide, peers: [successor] } }));
    expect(next.waitsFor).toBeUndefined();
    expect(spell(next).filter((step) => step.startsWith('deleteBinding'))).toEqual([]);
  });
});

describe('once the locks are released', () => {
  const steps = (facts) => spell(plan(observed({ objects: leaving, served: none, ...facts })));

  test('all is tied to the Deployment, the account last, and then the Deployment goes', () => {
    expect(steps({})).toEqual([
      'setOwner config deployment',
      'setOwner role deployment',
      'setOwner roleBinding deployment',
      'setOwner lease roleBinding',
      'setOwner account deployment',
      'delete deployment',
    ]);
  });

  test('the Service goes with a deleted namespace, since the operator may not patch it', () => {
    const objects = { ...installed(), deployment: leaving.deployment };
    const taken = steps({ objects, namespaceDeleted: true });
    expect(taken.filter((step) => step.includes('service'))).toEqual([]);
    expect(taken.at(-1)).toBe('delete deployment');
  });

  test('cluster-wide rights go after every tie', () => {
    const { clusterRole, clusterRoleBinding } = installed('clusterRoleBinding');
    expect(steps({ objects: { ...leaving, clusterRole, clusterRoleBinding } }).slice(-4)).toEqual([
      'setOwner account deployment',
      'setOwner clusterRole clusterRoleBinding',
      'delete clusterRoleBinding',
      'delete deployment',
    ]);
  });

  test('a crash after the ties needs no right to list bindings', () => {
    const objects = { ...leaving, account: ownedBy(leaving.account, 'deployment') };
    expect(steps({ objects, served: undefined }).at(-1)).toBe('delete deployment');
  });

  test('a Lease that another operator uses stays', () => {
    const peers = [{ className: 'wide', namespaces: [], namespace: 'shop' }];
    expect(steps({ served: { bindings: [], peers } }).join()).not.toContain('lease');
  });

  test('after --cleanup-on-fail, the spare rights go with the account', () => {
    const account = deleting(held(installed().account));
    expect(steps({ objects: { account, ...spare() } })).toEqual([
      'setOwner spareRole account',
      'setOwner spareRoleBinding account',
      'removeFinalizer account',
    ]);
  });

  test('it is gone only when the garbage collector has finished', () => {
    const role = ownedBy(leaving.role, 'deployment');
    const stateOf = (objects) =>
      plan(observed({ actor: 'uninstall', objects, served: none })).state;
    expect([stateOf({ role }), stateOf({})]).toEqual(['removing', 'gone']);
  });
});

describe('a process acts only on its own installation', () => {
  test.each([
    ['a new install', installed()],
    ['a new install that is leaving', leaving],
  ])('an old pod leaves %s alone', (_, objects) => {
    const next = plan(observed({ objects, accountUid: 'an earlier one', served: ours }));
    expect(next).toEqual({ state: 'gone', steps: [] });
  });

  test('the hook of an install that made nothing deletes no binding that it finds', () => {
    expect(plan(observed({ actor: 'uninstall', objects: {}, served: ours })).steps).toEqual([]);
  });

  test('a restored ConfigMap is no leftover', () => {
    const objects = { config: { ...kept('config'), finalizers: [REMOVAL_FINALIZER] } };
    expect(spell(plan(observed({ actor: 'bystander', objects })))).toEqual([
      'removeFinalizer config',
    ]);
  });
});
