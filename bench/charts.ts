// What `init` and `lint` cost on large charts. Linux only, since it reads /proc.
//   npm run build && node --import tsx bench/charts.ts [SHAPE...]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { root } from '../test/cluster/paths.ts';
import { run } from '../test/cluster/processes.ts';
import { program } from '../test/cluster/programs.ts';

const REGISTRY = 'registry.yandexcloud.net/crp0bench/acme/shop';
const IMAGE = `image:\n  repository: ${REGISTRY}/web\n  tag: 1.0.0\n`;

const lines = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join('');
/** Repeats `make` until the text has about `bytes`. */
const fill = (bytes, make) => lines(Math.floor(bytes / make(1000).length), make);

const deployment = (name, image = '.Values.image') => `---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}-${name}
spec:
  template:
    metadata:
      labels:
        app.kubernetes.io/name: shop
        app.kubernetes.io/instance: {{ .Release.Name }}
    spec:
      containers:
        - name: main
          image: {{ ${image}.repository }}:{{ ${image}.tag }}
          env:
${lines(30, (i) => `            - name: SETTING_${i}\n              value: "value-${i}"\n`)}`;

const crd = (name, bytes) => `apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: ${name}.example.com
spec:
  versions:
    - name: v1
      schema:
        openAPIV3Schema:
          properties:
${fill(bytes, (i) => `            field${i}:\n              type: string\n              description: What field ${i} means.\n`)}`;

/** Each shape puts nearly all of its bytes into one kind of content. */
const SHAPES = {
  crds: (bytes) =>
    Object.fromEntries(
      [0, 1, 2, 3].map((i) => [`templates/crd${i}.yaml`, crd(`k${i}`, bytes / 4)]),
    ),
  workloads: (bytes) => {
    const count = Math.floor(bytes / (deployment('w1000', '.Values.w1000.image').length + 100));
    const files = Array.from({ length: count }, (_, i) => [
      `templates/w${i}.yaml`,
      deployment(`w${i}`, `.Values.w${i}.image`),
    ]);
    const image = (i) => `w${i}:\n  image:\n    repository: ${REGISTRY}/w${i}\n    tag: 1.0.0\n`;
    return { ...Object.fromEntries(files), 'values.yaml': IMAGE + lines(count, image) };
  },
  values: (bytes) => {
    const setting = (i) =>
      `  setting${i}:\n    # What it does.\n    enabled: true\n    text: value-${i}\n`;
    return { 'values.yaml': `${IMAGE}settings:\n${fill(bytes, setting)}` };
  },
  comments: (bytes) => ({
    'values.yaml': fill(bytes, (i) => `# Line ${i} of what the values below mean.\n`) + IMAGE,
  }),
  'too-large': (bytes) => ({ 'files/dump.sql': 'x'.repeat(bytes * 20) }),
};

const home = mkdtempSync(join(tmpdir(), 'licenselock-bench-'));
const helm = await program('helm3');
symlinkSync(helm, join(home, 'helm'));

function proc(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return ''; // The process has just ended.
  }
}
const childrenOf = (pid) => proc(pid, `task/${pid}/children`).split(' ').filter(Boolean);
const megabytes = (pid, field) =>
  Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(proc(pid, 'status'))?.[1] ?? 0) / 1024;

/** The CPU time includes Helm's. Memory is sampled every 20 ms, for the program and for the largest Helm. */
async function measure(...args) {
  const command = [process.execPath, join(root, 'dist/licenselock.cjs'), ...args];
  const script = '"$@" >/dev/null 2>&1; echo $?; times';
  const env = { ...process.env, PATH: home + delimiter + process.env.PATH };
  const began = performance.now();
  const shell = spawn('bash', ['--norc', '-c', script, '-', ...command], { env });
  let [output, own, helms] = ['', 0, 0];
  shell.stdout.on('data', (chunk) => (output += chunk));
  const sampler = setInterval(() => {
    for (const pid of childrenOf(shell.pid)) {
      own = Math.max(own, megabytes(pid, 'VmHWM'));
      helms = Math.max(helms, ...childrenOf(pid).map((it) => megabytes(it, 'VmHWM')));
    }
  }, 20);
  await once(shell, 'close');
  clearInterval(sampler);
  const seconds = (performance.now() - began) / 1000;
  const [code, , times] = output.split('\n');
  const cpu = [...times.matchAll(/(\d+)m([\d.]+)s/g)].reduce(
    (sum, [, m, s]) => sum + m * 60 + +s,
    0,
  );
  return `${code} | ${seconds.toFixed(1)} s | ${cpu.toFixed(1)} s | ${own.toFixed(0)} MB | ${helms ? `${helms.toFixed(0)} MB` : '-'}`;
}

console.log('| Chart | Command | Exit code | Time | CPU | Memory | Helm |\n|-|-|-|-|-|-|-|');
for (const shape of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SHAPES)) {
  for (const bytes of [500_000, 5_000_000]) {
    const chart = join(home, `${shape}-${bytes}`);
    const files = {
      'Chart.yaml': 'apiVersion: v2\nname: shop\nversion: 1.0.0\n',
      'values.yaml': IMAGE,
      'templates/web.yaml': deployment('web'),
      ...SHAPES[shape](bytes),
    };
    for (const [name, text] of Object.entries<string>(files)) {
      mkdirSync(dirname(join(chart, name)), { recursive: true });
      writeFileSync(join(chart, name), text);
    }
    const size = Object.values<string>(files).reduce((sum, text) => sum + text.length, 0);
    const row = (command, figures) =>
      console.log(`| ${shape}, ${(size / 1e6).toFixed(1)} MB | ${command} | ${figures} |`);

    row('init', await measure('init', chart, '--product-id=f2e0bench', `--registry=${REGISTRY}`));
    if (shape === 'too-large') continue;
    row('init again', await measure('init', chart));
    const [out, trial] = [`${chart}-rendered`, join(chart, 'values-emulator.yaml')];
    await run(helm, ['template', 'acme', chart, `--values=${trial}`, `--output-dir=${out}`]);
    const product = [`--product=${chart}/product.yaml`, `--values=${chart}/values.yaml`];
    row('lint', await measure('lint', out, ...product));
  }
}
rmSync(home, { recursive: true });
