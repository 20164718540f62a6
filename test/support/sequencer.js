import Sequencer from '@jest/test-sequencer';

/** These take the longest. Jest goes by file size on a new machine, and would start them last. */
const SLOW =
  /\/(simulation|pod-histories|image|start|products|scenarios|api-server-restart|faults|tenants)\.test/;

export default class SlowFirst extends Sequencer {
  sort(tests) {
    const isSlow = ({ path }) => Number(SLOW.test(path));
    return super.sort(tests).toSorted((a, b) => isSlow(b) - isSlow(a));
  }
}
