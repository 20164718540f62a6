// A few of the histories that `npm run test:soak:helm` plays by the hundred.
import { generate } from '../histories/generate.ts';
import { play } from '../histories/play.ts';
import { scenarios } from '../scenarios.ts';

const scenario = scenarios();

// The seed picks the first chart and the Helm. Here 0.1.0 and 0.3.0 start under Helm 3, and 0.2.0 and
// this checkout under Helm 4.
for (const seed of [0, 2, 5, 7]) {
  scenario(`the history of seed ${seed} holds`, (buyer) => play(buyer, generate(seed)));
}
