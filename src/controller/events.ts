import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../telemetry/log.ts';
import { printable } from '../text/printable.ts';
import type { KubeClient } from '../kube/client.ts';
import { EVENTS, pathOf, toMicroTime, type Named } from '../kube/resources.ts';

const MAX_NOTE_BYTES = 1024;
/** As in client-go. A longer backlog would keep the API server busy long after a burst has ended. */
const MAX_BACKLOG = 1000;
const FLUSH_MS = 1000;
const BUSY_POLL_MS = 200;

export interface Subject extends Named {
  apiVersion: string;
  kind: string;
  uid: string;
}

export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  note: string;
}

export interface Recorder {
  record(subject: Subject, notice: Notice): void;
}

interface Entry extends Notice {
  subject: Subject;
  at: number;
}

export interface RecorderOptions {
  client: KubeClient;
  controller: string;
  log: Logger;
  /** While this returns true, only warnings are sent: an event costs the API server as much as real work. */
  isBusy?: () => boolean;
}

/** Posts events one at a time in the background, so that they never delay or crowd out work. */
export class EventRecorder implements Recorder {
  readonly #options: RecorderOptions;
  readonly #backlogs: Record<Notice['type'], Entry[]> = { Warning: [], Normal: [] };
  #sending: Promise<void> | undefined;
  #flushing = false;

  constructor(options: RecorderOptions) {
    this.#options = options;
  }

  record(subject: Subject, notice: Notice): void {
    const backlog = this.#backlogs[notice.type];
    if (backlog.length >= MAX_BACKLOG) backlog.shift();
    backlog.push({ subject, at: Date.now(), ...notice });
    this.#sending ??= this.#drain();
  }

  /** Gives the backlog a moment to go out before an exit. */
  async flush(): Promise<void> {
    this.#flushing = true;
    await Promise.race([this.#sending, sleep(FLUSH_MS, undefined, { ref: false })]);
  }

  async #drain(): Promise<void> {
    const { log, isBusy } = this.#options;
    const { Warning: warnings, Normal: others } = this.#backlogs;
    while (warnings.length + others.length > 0) {
      const entry =
        warnings.shift() ?? (!this.#flushing && isBusy?.() ? undefined : others.shift());
      await (entry ? this.#post(entry) : sleep(BUSY_POLL_MS)).catch((err: unknown) =>
        log.debug({ err }, 'dropped an event'),
      );
    }
    this.#sending = undefined;
  }

  async #post({ subject, at, type, reason, note }: Entry): Promise<void> {
    const prefix = subject.name.slice(0, 200).replace(/[-.]+$/, '');
    const body = {
      metadata: { name: `${prefix}.${at.toString(16)}${randomBytes(3).toString('hex')}` },
      eventTime: toMicroTime(at),
      reportingController: this.#options.controller,
      reportingInstance: hostname().slice(0, 128),
      action: 'Reconcile',
      regarding: subject,
      type,
      reason,
      note: truncate(printable(note, Infinity)),
    };
    await this.#options.client.request('POST', pathOf(EVENTS, { namespace: subject.namespace }), {
      body,
    });
  }
}

function truncate(note: string): string {
  const { read } = new TextEncoder().encodeInto(note, new Uint8Array(MAX_NOTE_BYTES));
  return note.slice(0, read);
}
