import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../telemetry/log.ts';
import { printable } from '../text/printable.ts';
import type { KubeClient } from './client.ts';
import { EVENTS, pathOf, toMicroTime, type Named } from './resources.ts';

const MAX_NOTE_BYTES = 1024;
const MAX_BACKLOG = 5000;
const FLUSH_MS = 1000;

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

/** Posts events one at a time in the background, so that they never hold up or crowd out work. */
export class EventRecorder implements Recorder {
  readonly #client: KubeClient;
  readonly #controller: string;
  readonly #log: Logger;
  readonly #backlog: Entry[] = [];
  #sending: Promise<void> | undefined;

  constructor(client: KubeClient, controller: string, log: Logger) {
    this.#client = client;
    this.#controller = controller;
    this.#log = log;
  }

  record(subject: Subject, notice: Notice): void {
    if (this.#backlog.length >= MAX_BACKLOG) this.#backlog.shift();
    this.#backlog.push({ ...notice, subject, at: Date.now() });
    this.#sending ??= this.#drain();
  }

  /** Gives the backlog a moment to go out, then drops it. */
  async flush(): Promise<void> {
    await Promise.race([this.#sending, sleep(FLUSH_MS, undefined, { ref: false })]);
    this.#backlog.length = 0;
  }

  async #drain(): Promise<void> {
    for (let entry; (entry = this.#backlog.shift());) {
      await this.#post(entry).catch((err: unknown) => this.#log.debug({ err }, 'dropped an event'));
    }
    this.#sending = undefined;
  }

  async #post({ subject, at, type, reason, note }: Entry): Promise<void> {
    const prefix = subject.name.slice(0, 200).replace(/[-.]+$/, '');
    const body = {
      metadata: { name: `${prefix}.${at.toString(16)}${randomBytes(3).toString('hex')}` },
      eventTime: toMicroTime(at),
      reportingController: this.#controller,
      reportingInstance: hostname().slice(0, 128),
      action: 'Reconcile',
      regarding: subject,
      type,
      reason,
      note: truncate(printable(note, Infinity)),
    };
    await this.#client.request('POST', pathOf(EVENTS, { namespace: subject.namespace }), { body });
  }
}

function truncate(note: string): string {
  const { read } = new TextEncoder().encodeInto(note, new Uint8Array(MAX_NOTE_BYTES));
  return note.slice(0, read);
}
