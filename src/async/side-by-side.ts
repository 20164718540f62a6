/**
 * Runs `call` for each item, in batches of `atOnce`. When a call fails, the rest of its batch still
 * finishes, so that each call can record what it did. The first failure is then thrown, and no
 * further batch starts.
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
