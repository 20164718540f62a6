import { ALL_METHODS } from '../marketplace/methods.ts';
import { route } from './routes.ts';

/**
 * Fields of the protobuf type `map`. Their entries are the user's data, so an entry with an empty
 * value must stay.
 */
const MAP_FIELDS = ['properties', 'data', 'resourceMetadata'];

export const REST_ROUTES = ALL_METHODS.map((method) =>
  route(method.verb, method.path, async (core, { parameters, body, header }) => {
    const request = method.request.fromJSON({ ...(body as object), ...parameters });
    return withoutDefaults(method.response.toJSON(await core.call(method, request, { header })));
  }),
);

/**
 * Drops fields that have their default value, such as "" or 0. The real service leaves them out, as
 * proto3 JSON does, but the SDK's `toJSON` writes them.
 */
function withoutDefaults(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(withoutDefaults);
  if (typeof json !== 'object' || json === null) return json;
  const entries = Object.entries(json as Record<string, unknown>)
    .filter(([, value]) => (Array.isArray(value) ? value.length > 0 : Boolean(value)))
    .map(([name, value]) => [name, MAP_FIELDS.includes(name) ? value : withoutDefaults(value)]);
  return Object.fromEntries(entries);
}
