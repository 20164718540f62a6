# Runs the product with no cloud account, against the emulator's default subscription.
# That is the Standard edition.
image:
  registry: docker.io
  repository: nginxinc/nginx-unprivileged
licenselock:
  # As `docker build --tag licenselock:0.4.0` names it.
  image:
    registry: ''
    repository: licenselock
  emulator:
    enabled: true
  bindings:
    web:
      subscription: { instanceId: f2e0example0instance }
