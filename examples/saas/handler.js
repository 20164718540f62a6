// The page that Marketplace sends a buyer to, with ?token=. docs/saas.md explains each step.
// It needs kubectl and licenselock on PATH, and works in the kubeconfig's namespace:
//   PORT=8000 node handler.js
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const TENANT = readFileSync(new URL('../claim.yaml', import.meta.url), 'utf8');
const PATIENCE_MS = Number(process.env.PATIENCE_MS ?? 30_000);
/** Reasons that pass with no help. */
const PASSING = ['TargetNotFound', 'SubscriptionPending', 'Unverified'];
/** Labels a binding until its first claim. `kubectl get licb -l signing-up` lists abandoned visits. */
const SIGNING_UP = 'signing-up';

/** Put your own sign-in here. This trusts a proxy in front, which must set the header itself. */
function customerOf(request) {
  return /^[a-z0-9]{1,40}$/.exec(request.headers['x-customer'] ?? '')?.[0];
}

async function land(name, token) {
  // A token's IDs can be forged, so they only ever turn a visitor away. They let nobody in.
  const found = await run('licenselock', ['claims', 'find', '-o=json'], token).catch((error) => {
    if (error.code !== 2) throw error;
  });
  if (!found) return [400, 'This is not a purchase token.'];
  if (JSON.parse(found).items.some((holder) => holder.name !== name))
    return [409, 'This purchase belongs to another account.'];

  // A second visit and a change of plan only store the token: the operator tells them apart.
  const secret = { apiVersion: 'v1', kind: 'Secret', metadata: { name: `${name}-purchase` } };
  await apply(JSON.stringify({ ...secret, stringData: { token } }));
  const tenant = TENANT.replaceAll('customer-42', name);
  const binding = `licensebinding/${name}`;
  if (!(await kubectl(['get', binding, '--ignore-not-found']))) {
    await apply(tenant);
    await kubectl(['label', binding, '--overwrite', `${SIGNING_UP}=true`]);
  }
  const { metadata, status, reason } = await check(binding);
  if (!reason) return [202, 'Your purchase is being set up. Reload this page in a minute.'];

  await kubectl(['delete', 'secret', secret.metadata.name, '--ignore-not-found']);
  // A claim cannot be undone, so a binding that has made one is never thrown away.
  if (metadata.labels?.[SIGNING_UP]) {
    if (status.claim) await kubectl(['label', binding, `${SIGNING_UP}-`]);
    else await kubectl(['delete', '--ignore-not-found', '-f=-'], tenant);
  }
  if (reason === 'Locked') return [303, `/tenants/${name}`];
  return [
    403,
    `This purchase cannot be used (${reason}). Open the product from Marketplace again.`,
  ];
}

/** Asks for a check, and waits for its answer. With no answer in time, there is no reason. */
async function check(binding) {
  const request = randomUUID();
  await kubectl(['annotate', binding, '--overwrite', `licenselock.dev/requestedAt=${request}`]);
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await sleep(250)) {
    const { metadata, status } = JSON.parse(await kubectl(['get', binding, '-o=json']));
    if (status.lastHandledReconcileAt !== request) continue;
    const { Ready, Verified } = Object.fromEntries(status.conditions.map((it) => [it.type, it]));
    // In an outage the token has not been looked at, whatever Ready still says.
    if (Verified?.status !== 'False' && !PASSING.includes(Ready.reason))
      return { metadata, status, reason: Ready.reason };
  }
  return {};
}

/** On the server's side, or kubectl would copy the token into an annotation. */
const apply = (manifest) => kubectl(['apply', '--server-side', '-f=-'], manifest);
const kubectl = (args, input) => run('kubectl', args, input);

/** The token travels on standard input: anyone on the machine can read a program's arguments. */
function run(program, args, input = '') {
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, (error, out) => (error ? reject(error) : resolve(out)));
    child.stdin.on('error', () => {}).end(input);
  });
}

async function answer(request) {
  const customer = customerOf(request);
  if (!customer) return [401, 'Sign in first.'];
  const token = new URL(request.url, 'http://landing').searchParams.get('token') ?? '';
  return land(`customer-${customer}`, token);
}

createServer(async (request, response) => {
  const [code, text] = await answer(request).catch((error) => {
    console.error(error.message);
    return [503, 'Something went wrong on our side. Reload this page.'];
  });
  const headers = { 'content-type': 'text/plain', 'referrer-policy': 'no-referrer' };
  response.writeHead(code, code === 303 ? { ...headers, location: text } : headers).end(text);
}).listen(process.env.PORT ?? 8000, '127.0.0.1');
