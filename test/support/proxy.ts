import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const TRICKLE_BYTES = 512;
const TRICKLE_MS = 20;

/** A loopback TCP proxy that can misbehave as real ones do. */
export async function startProxy(targetUrl: string) {
  const target = new URL(targetUrl);
  const links = new Set();
  let mode: 'forward' | 'stall' | 'throttle' = 'forward';
  let accepted = 0;

  function relay(from, to, link) {
    from.on('error', () => {}).on('close', () => link.stalled || to.end());
    from.on('data', async (chunk) => {
      if (link.stalled) return;
      if (mode !== 'throttle') return void to.write(chunk);
      from.pause();
      for (let at = 0; at < chunk.length; at += TRICKLE_BYTES) {
        await new Promise((resolve) => setTimeout(resolve, TRICKLE_MS));
        to.write(chunk.subarray(at, at + TRICKLE_BYTES));
      }
      from.resume();
    });
  }

  const server = createServer({ noDelay: true }, (near) => {
    accepted++;
    const far = connect({ port: Number(target.port), host: target.hostname, noDelay: true });
    const link = { near, far, stalled: mode === 'stall' };
    links.add(link);
    relay(near, far, link);
    relay(far, near, link);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  function reset() {
    for (const { near, far } of links) {
      // A reset fails on a socket that is shutting down, and leaves its handle open.
      if (near.writable) near.resetAndDestroy();
      else near.destroy();
      far.destroy();
    }
    links.clear();
  }

  return {
    url: `${target.protocol}//127.0.0.1:${server.address().port}`,
    connections: () => accepted,
    /** For connections from now on. Those that have stalled stay open, and stay stalled. */
    set: (next: typeof mode) => void (mode = next),
    /** The open connections forward nothing more, for ever. */
    stallOpen: () => links.forEach((link) => (link.stalled = true)),
    reset,
    stop() {
      reset();
      server.close();
    },
  };
}
