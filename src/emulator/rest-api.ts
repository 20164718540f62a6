import { ALL_METHODS } from '../marketplace/methods.ts';
import { route } from './routes.ts';

/** The entries of a map are data, and stay even when they are empty. */
const MAP_FIELDS = ['properties', 'data', 'resourceMetadata'];

export const REST_ROUTES = ALL_METHODS.map((method) =>
  route(method.verb, method.path, async (core, { parameters, body, header }) => {
    const request = method.request.fromJSON({ ...(body as object), ...parameters });
    return withoutDefaults(method.response.toJSON(await core.call(method, request, { header })));
  }),
);

/** proto3 JSON leaves default values out, and the SDK writes them. */
function withoutDefaults(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(withoutDefaults);
  if (typeof json !== 'object' || json === null) return json;
  const entries = Object.entries(json as Record<string, unknown>)
    .filter(([, value]) => (Array.isArray(value) ? value.length > 0 : Boolean(value)))
    .map(([name, value]) => [name, MAP_FIELDS.includes(name) ? value : withoutDefaults(value)]);
  return Object.fromEntries(entries);
}
