import { InputError } from '../text/decode.ts';
import type { EmulatorCore } from './core.ts';

export interface RouteInput {
  /** The parameters of the path and of the query. */
  parameters: Record<string, string>;
  body: unknown;
  header: (name: string) => string | undefined;
}

export interface Route {
  verb: string;
  pattern: RegExp;
  handle: (core: EmulatorCore, input: RouteInput) => unknown;
}

/**
 * Makes a route. In `path`, `{name}` matches one URL-encoded segment, which the handler gets as the
 * parameter `name`.
 */
export function route(verb: string, path: string, handle: Route['handle']): Route {
  return { verb, handle, pattern: new RegExp(`^${path.replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}$`) };
}

export function pathParameters({ pattern }: Route, path: string): Record<string, string> {
  const escaped = Object.entries(pattern.exec(path)?.groups ?? {});
  try {
    return Object.fromEntries(escaped.map(([name, text]) => [name, decodeURIComponent(text)]));
  } catch {
    throw new InputError('the path has a malformed % escape');
  }
}
