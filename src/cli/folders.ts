import { Option } from 'commander';
import type { Binding } from '../model/objects/binding.ts';
import { UsageError } from './flags.ts';
import { addCloudId } from './service.ts';

export interface FolderOptions {
  folderId?: string[];
}

export function folderOption(description: string): Option {
  return new Option('--folder-id <id>', description).argParser(addCloudId);
}

export const listedFoldersOption = (): Option =>
  folderOption("a cloud folder; may be repeated (default: those of the cluster's bindings)");

/**
 * The cloud folders to search: those given with --folder-id, or else those that the bindings name.
 * The License Manager can list subscriptions only within a folder, so having none is an error.
 */
export function foldersOf({ folderId }: FolderOptions, bindings: Binding[] = []): string[] {
  const folders =
    folderId ??
    bindings.flatMap(({ spec, status }) =>
      [spec.subscription, status.ended, ...(status.locks ?? [])].flatMap(
        (it) => it?.folderId ?? [],
      ),
    );
  if (folders.length > 0) return [...new Set(folders)].sort();
  throw new UsageError(
    'no binding names a folder: pass --folder-id, the cloud folder that the subscriptions were bought in',
  );
}
