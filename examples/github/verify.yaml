# Copy this file to .github/workflows/ in your product's repository, and set the three variables.
name: Verify licensing

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

env:
  CHART: shop
  # What you gave `licenselock init` as --registry. Nothing is pushed there.
  REGISTRY: registry.yandexcloud.net/crp0your0registry/acme/shop
  # The path or the URL of the npm package that you ran `licenselock init` from.
  LICENSELOCK_PACKAGE: ./tools/licenselock.tgz

jobs:
  verify:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 24
      - uses: azure/setup-helm@v5
      - uses: helm/kind-action@v1.14.0
        with:
          cluster_name: verify

      - name: Install licenselock
        run: npm install --global "$LICENSELOCK_PACKAGE"

      - name: Build licenselock's image, and load it into the cluster
        run: |
          image="$REGISTRY/licenselock:$(licenselock --version)"
          docker build --provenance=false --tag "$image" "$(npm root --global)/licenselock/dist"
          kind load docker-image --name verify "$image"

      # Build and load your product's images in the same way, unless the cluster can pull them.

      - name: Try the product
        run: licenselock verify "$CHART" --context kind-verify --yes --keep

      - name: Show the cluster after a failure
        if: failure()
        run: kubectl get licensebindings,pods,events --all-namespaces --output wide
