const shared = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': '<rootDir>/test/support/transform.js' },
};

const projects = [
  { ...shared, displayName: 'unit', testMatch: ['<rootDir>/test/{unit,contract}/**/*.test.ts'] },
  {
    ...shared,
    displayName: 'integration',
    testMatch: ['<rootDir>/test/{integration,cluster}/**/*.test.ts'],
    // Each of these has a command of its own.
    testPathIgnorePatterns: ['long', 'newest']
      .filter((suite) => suite !== process.env.TEST_SUITE)
      .map((suite) => `\\.${suite}\\.test\\.ts$`),
    globalSetup: '<rootDir>/test/cluster/jest-setup.js',
    globalTeardown: '<rootDir>/test/cluster/jest-teardown.js',
  },
];

// It needs root, so `npm test` leaves it out.
const onRealNode = {
  ...shared,
  displayName: 'node',
  testMatch: ['<rootDir>/test/node/**/*.test.ts'],
  globalSetup: '<rootDir>/test/node/bed/jest-setup.js',
  globalTeardown: '<rootDir>/test/cluster/jest-teardown.js',
};

export default {
  testTimeout: 120_000,
  // Most integration tests wait on other processes, so more workers than cores still pays.
  maxWorkers: 4,
  testSequencer: '<rootDir>/test/support/sequencer.js',
  // The simulation leaves its worker with a large heap, which is slow to give back.
  workerGracefulExitTimeout: 10_000,
  projects: process.env.TEST_SUITE === 'node' ? [onRealNode] : projects,
};
