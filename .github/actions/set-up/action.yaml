name: Set up
description: Installs Node, Go and micromamba, and restores the test cluster's programs.
inputs:
  node:
    description: Node's major version
    default: '24'
runs:
  using: composite
  steps:
    - uses: actions/setup-node@v7
      with:
        node-version: ${{ inputs.node }}
        cache: npm
    - uses: actions/setup-go@v7
      with:
        go-version-file: test/cluster/tools/go.mod
        # The built programs are cached below, which makes Go's far larger caches needless.
        cache: false
    - uses: mamba-org/setup-micromamba@v3
      with:
        init-shell: none
    - uses: actions/cache@v5
      with:
        path: ~/.cache/licenselock
        key: test-programs-${{ runner.arch }}-${{ hashFiles('test/cluster/tools/go.*', 'test/cluster/programs.ts') }}
