# Runs the product with no cloud account, against the emulator's default subscription.
licenselock:
  emulator:
    enabled: true
  bindings:
    web:
      subscription: { instanceId: f2e0example0instance }
