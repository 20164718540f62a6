/**
 * Makes the calls `atOnce` at a time. It waits for a whole batch before it reports the first failure,
 * so that no outcome goes unrecorded, and then starts no more.
 */
export async function sideBySide<T>(
  items: T[],
  call: (item: T) => Promise<void>,
  atOnce = items.length,
): Promise<void> {
  for (let from = 0; from < items.length; from += atOnce) {
    const results = await Promise.allSettled(items.slice(from, from + atOnce).map(call));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }
}
