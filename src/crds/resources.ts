/** Splits an entry of `enforcement.resources`. A built-in such as `services` has the empty group. */
export function partsOf(resource: string): { plural: string; group: string } {
  const [plural = '', ...group] = resource.split('.');
  return { plural, group: group.join('.') };
}
