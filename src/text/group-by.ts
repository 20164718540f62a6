/** Groups items by a key, as `Map.groupBy` does. Node 20 lacks that function. */
export function groupBy<T>(items: T[], groupOf: (item: T) => string): Map<string, [T, ...T[]]> {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const group = groups.get(groupOf(item));
    if (group) group.push(item);
    else groups.set(groupOf(item), [item]);
  }
  return groups;
}
