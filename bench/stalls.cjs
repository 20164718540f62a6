// Loaded into a Node contender. It keeps the longest stall of the event loop, in ms, in a file.
const { writeFileSync } = process.getBuiltinModule('node:fs');

const TICK_MS = 50;

let last;
let longest = 0;
setInterval(() => {
  const now = performance.now();
  const late = now - (last ?? now) - TICK_MS;
  last = now;
  if (late <= longest) return;
  longest = late;
  writeFileSync(process.env.BENCH_STALL_FILE, String(longest));
}, TICK_MS).unref();
