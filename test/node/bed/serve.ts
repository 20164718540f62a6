// `npm run node`: keeps a real node up until it is interrupted.
import { OPERATOR_IMAGE, WEB_IMAGE } from './images.ts';
import { NODE_VARIABLE } from './node.ts';
import { startNode } from './start.ts';

const { directory } = await startNode().catch((error: Error) => {
  console.error(error.message);
  process.exit(1);
});
console.log(`The node is up until you press Ctrl-C, or end process ${process.pid}.
It has the images ${OPERATOR_IMAGE} and ${WEB_IMAGE}. In another shell:

  export ${NODE_VARIABLE}=${directory}
  $${NODE_VARIABLE}/run kubectl get nodes   # or helm, helm3, licenselock, curl, bash
  npm run test:node                  # rebuilds the operator's image, and uses this node`);
