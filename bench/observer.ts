const PATIENCE_MS = 900_000;

/** Watches a collection, and notes when each object first passes a test. */
export async function observe({ client, observers }, path, passes) {
  const times = new Map();
  const stop = new AbortController();
  observers.push(stop);
  let notify = () => {};
  let { resourceVersion } = (await client.request('GET', path, { query: { limit: '1' } })).metadata;

  // The API server drops a watcher that falls behind, so the watch is resumed until it is closed.
  const watching = (async () => {
    while (!stop.signal.aborted) {
      const options = {
        query: { watch: 'true', resourceVersion },
        deadlineMs: PATIENCE_MS,
        signal: stop.signal,
      };
      await client.watch(path, options, ({ type, object }) => {
        if (type === 'ERROR') throw new Error(object.message);
        resourceVersion = object.metadata.resourceVersion;
        if (times.has(object.metadata.name) || !passes(object, type)) return;
        times.set(object.metadata.name, performance.now());
        notify();
      });
    }
  })();
  watching.catch(() => {});

  const news = () => Promise.race([watching, new Promise((resolve) => (notify = resolve))]);
  return {
    /** Resolves to the moment at which this many had passed. */
    async until(count) {
      while (times.size < count) await news();
      return [...times.values()][count - 1];
    },
    async when(name) {
      while (!times.has(name)) await news();
      return times.get(name);
    },
    names: () => [...times.keys()],
    close: () => stop.abort(),
  };
}

export const hasReason =
  (reason) =>
  ({ status }) =>
    status.conditions?.some((it) => it.type === 'Ready' && it.reason === reason);
export const isReady = hasReason('Locked');
export const isLetIn = ({ spec }) => !spec.schedulingGates;
export const isGone = (_, type) => type === 'DELETED';
