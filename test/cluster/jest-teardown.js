export default async function teardown() {
  await globalThis.startedCluster?.stop();
}
