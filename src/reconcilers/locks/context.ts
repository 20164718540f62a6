import type { LicenseManager } from '../../marketplace/license-manager.ts';
import type { Logger } from '../../telemetry/log.ts';
import type { BindingEditor } from '../cluster/editor.ts';
import type { ClusterView } from '../cluster/view.ts';
import type { Binding } from '../model/binding.ts';
import type { Bursts } from './bursts.ts';
import type { Doubts } from './doubts.ts';
import type { Folders } from './folders.ts';
import type { Leases } from './leases.ts';
import type { Reservation } from './reservations.ts';

/** What one check of one binding works with. */
export interface CheckContext {
  service: LicenseManager;
  editor: BindingEditor;
  view: ClusterView;
  folders: Folders;
  bursts: Bursts;
  reservation: Reservation;
  doubts: Doubts;
  leases: Leases;
  intervalMs: number;
  /** Nothing has changed since the last check, so an answer from a moment ago will do. */
  periodic: boolean;
  editorOf: (binding: Binding) => BindingEditor;
  /** Throws unless the API server shows the target as the cache did. */
  confirmTarget: () => Promise<void>;
  isLeader: () => boolean;
  needsEntitlement: (instanceId: string) => boolean;
  now: () => number;
  log: () => Logger;
}
