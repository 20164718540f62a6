import type { Registry } from 'prom-client';
import type { Reply } from './endpoints.ts';

const CHUNK_LENGTH = 32_768;

export interface Sample {
  value: number;
  labels: Record<string, string>;
}

/** Gauges that are made at each scrape. A prom-client gauge would keep every series in memory. */
export interface GaugeFamily {
  name: string;
  help: string;
  samples(): Iterable<Sample>;
}

export function metricsReply(registry: Registry, families: GaugeFamily[]): Reply {
  return { contentType: registry.contentType, body: render(registry, families) };
}

async function* render(registry: Registry, families: GaugeFamily[]): AsyncGenerator<string> {
  yield await registry.metrics();
  for (const family of families) {
    // All of a family's samples are read before any is sent. Sending waits for the network, and if
    // the bindings changed during that wait, one series could appear twice in the scrape.
    const chunks: string[] = [];
    let lines = [`# HELP ${family.name} ${family.help}`, `# TYPE ${family.name} gauge`];
    let length = 0;
    for (const sample of family.samples()) {
      const line = `${family.name}{${formatLabels(sample.labels)}} ${sample.value}`;
      lines.push(line);
      if ((length += line.length) < CHUNK_LENGTH) continue;
      chunks.push(`${lines.join('\n')}\n`);
      [lines, length] = [[], 0];
    }
    yield* chunks;
    if (lines.length > 0) yield `${lines.join('\n')}\n`;
  }
}

function formatLabels(labels: Sample['labels']): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`)
    .join(',');
}
