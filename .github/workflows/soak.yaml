name: Soak

on:
  schedule:
    - cron: '17 2 * * 0'
  workflow_dispatch:

permissions:
  contents: read

jobs:
  soak:
    runs-on: ubuntu-24.04
    timeout-minutes: 350
    strategy:
      fail-fast: false
      matrix:
        script: [soak, 'soak:helm', guards]
    env:
      # Each run plays seeds that no earlier one has.
      FLAGS: ${{ matrix.script != 'guards' && format('--seed {0}0000', github.run_number) || '' }}
    steps:
      - uses: actions/checkout@v7
      - uses: ./.github/actions/set-up
      - run: npm ci --no-audit --no-fund
      - run: npm run test:${{ matrix.script }} -- ${{ env.FLAGS }}
