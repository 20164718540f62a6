name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        node: [20, 24]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - uses: actions/setup-go@v5
        with:
          go-version-file: test/cluster/tools/go.mod
          # The built programs are cached below, which makes Go's far larger caches needless.
          cache: false
      - uses: actions/cache@v4
        with:
          path: ~/.cache/licenselock
          key: test-programs-${{ runner.arch }}-${{ hashFiles('test/cluster/tools/go.*') }}
      - run: .ci/run
