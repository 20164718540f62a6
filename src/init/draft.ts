// Two copies of the vendor's chart in a temporary directory: one as it was found, and one on which
// the edits are tried. Helm renders the copies, so the real chart is untouched until all is decided.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { copyFiles } from '../lint/chart-tree.ts';
import { textAt, type Manifest } from '../lint/manifests.ts';
import { changedFiles, oldestMinor, OUR_DIRECTORY, type Chart } from './chart.ts';
import { renderWithHelm, type HelmOptions } from './helm.ts';
import { isCrd, manifestsWithout, splitRendered, type RenderedDocument } from './rendered.ts';

/** The arguments of one `helm template`. */
export interface Install {
  release: string;
  namespace: string;
  /** Each entry is like a `--values` file. A later entry wins over an earlier one. */
  values: unknown[];
}

/** The workloads and bindings that a chart renders, without their bulky parts. */
export interface Rendering {
  release: string;
  namespace: string;
  manifests: Manifest[];
  /** The values of each subchart, with its defaults. Only a rendering under PROBE_RELEASE has them. */
  subchartValues: unknown;
}

/** No chart uses these names by itself, so wherever they show in its output, they came from us. */
export const [PROBE_RELEASE, PROBE_NAMESPACE] = ['xq7release', 'xq7namespace'];

/** The Kubernetes version of most buyers. Helm's own default depends on how Helm was built. */
const USUAL_MINOR = 34;

/** Parts of a pod that say nothing about its labels or its images. */
const POD_DETAILS = `env envFrom volumes volumeMounts ports resources securityContext affinity
  tolerations livenessProbe readinessProbe startupProbe lifecycle command`.split(/\s+/);

/** Prints the subcharts' values. Only Helm can merge them, since a subchart may be packed or aliased. */
const SUBCHART_VALUES = `{{- if eq .Release.Name "${PROBE_RELEASE}" }}
{{- $values := dict }}
{{- range $name, $_ := .Subcharts }}{{ $_ := get $.Values $name | set $values $name }}{{ end }}
apiVersion: v1
kind: SubchartValues
json: {{ toJson $values | b64enc }}
{{- end }}
`;

/** `helm install` shows NOTES.txt to the buyer, but `helm template` does not. This template prints it. */
export const NOTES_TEMPLATE = 'templates/licenselock-notes.yaml';
const NOTES = `apiVersion: v1
kind: Notes
text: {{ include (print .Template.BasePath "/NOTES.txt") . | toJson }}
`;

export class Draft {
  readonly #home = mkdtempSync(join(tmpdir(), 'licenselock-init-'));
  readonly #original = join(this.#home, 'original');
  readonly #edited = join(this.#home, 'edited');
  readonly #running = new AbortController();
  /** The text that each edited file has in the copy. */
  readonly #saved = new Map<string, string>();
  #valuesFiles = 0;

  constructor(
    readonly chart: Chart,
    readonly options: HelmOptions,
  ) {
    // A signal ends the program through process.exit, which runs no `finally` block.
    process.once('exit', this.remove);
  }

  create(ourChart: string): void {
    const { directory, files, archives, unfetched } = this.chart;
    const isReplaced = (name: string): boolean =>
      name.startsWith(`${OUR_DIRECTORY}/`) || archives.includes(name);
    copyFiles(directory, this.#original, files);
    copyFiles(
      directory,
      this.#edited,
      files.filter((name) => !isReplaced(name)),
    );
    copyFiles(ourChart, join(this.#edited, OUR_DIRECTORY));
    save(join(this.#edited, 'templates/licenselock-subchart-values.yaml'), SUBCHART_VALUES);
    if (files.includes('templates/NOTES.txt')) save(join(this.#edited, NOTES_TEMPLATE), NOTES);
    // Helm wants every dependency to be present. One that is turned off can be an empty chart.
    for (const [index, name] of unfetched.entries()) {
      const metadata = JSON.stringify({ apiVersion: 'v2', name, version: '0.0.0' });
      for (const copy of [this.#original, this.#edited])
        save(join(copy, `charts/unfetched-${index}/Chart.yaml`), metadata);
    }
  }

  readonly remove = (): void => {
    process.off('exit', this.remove);
    this.#running.abort();
    rmSync(this.#home, { recursive: true, force: true });
  };

  /** Renders the chart as init found it. */
  renderOriginal(install: Install): Promise<RenderedDocument[]> {
    return this.#render(this.#original, install, ['--include-crds']);
  }

  /** Renders the chart with the edits that have been made so far. */
  render(install: Install): Promise<RenderedDocument[]> {
    this.#saveEdits();
    return this.#render(this.#edited, install, ['--include-crds']);
  }

  /**
   * Renders the edited chart as `helm upgrade` would. If no template asks whether it is an upgrade,
   * the result would be that of `render`, so nothing is rendered and the list is empty.
   */
  async renderUpgrade(install: Install): Promise<RenderedDocument[]> {
    const asks = (name: string): boolean =>
      name.startsWith('templates/') &&
      /\.Is(Upgrade|Install)\b/.test(readFileSync(join(this.#original, name), 'latin1'));
    if (!this.chart.files.some(asks)) return [];
    this.#saveEdits();
    return this.#render(this.#edited, install, ['--is-upgrade']);
  }

  /** Renders the edited chart, and parses only what shows its pods' labels and images, and its bindings. */
  async inspect(release: string, ...values: unknown[]): Promise<Rendering> {
    this.#saveEdits();
    const namespace = PROBE_NAMESPACE;
    const documents = await this.#render(this.#edited, { release, namespace, values }, []);
    const manifests = manifestsWithout(
      POD_DETAILS,
      documents.filter(
        (it) => /containers|LicenseBinding|SubchartValues/.test(it.text) && !isCrd(it),
      ),
    );
    const json = textAt(manifests.find(({ kind }) => kind === 'SubchartValues')?.value, 'json');
    const subchartValues: unknown = json && JSON.parse(Buffer.from(json, 'base64').toString());
    return { release, namespace, manifests, subchartValues };
  }

  /** Leaves a file alone if it is up to date, since another Helm may be reading it. */
  #saveEdits(): void {
    for (const { name, text } of changedFiles(this.chart)) {
      if (this.#saved.get(name) !== text) save(join(this.#edited, name), text);
      this.#saved.set(name, text);
    }
  }

  async #render(copy: string, install: Install, flags: string[]): Promise<RenderedDocument[]> {
    const { helm, helmArgs } = this.options;
    const files = install.values.map((values) => {
      const path = join(this.#home, `${this.#valuesFiles++}.json`);
      save(path, JSON.stringify(values));
      return `--values=${path}`;
    });
    const args = ['template', install.release, copy, `--namespace=${install.namespace}`];
    const on = (minor: number): Promise<string> =>
      renderWithHelm(
        helm,
        [...args, ...flags, ...files, ...helmArgs, `--kube-version=1.${minor}.99`],
        this.#running.signal,
        (message) => message.replaceAll(copy, this.chart.directory),
      );
    const oldest = oldestMinor(this.chart);
    const output = await on(Math.max(oldest, USUAL_MINOR)).catch((error: unknown) => {
      if (String(error).includes('requires kubeVersion')) return on(oldest);
      throw error;
    });
    return splitRendered(output);
  }
}

function save(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}
