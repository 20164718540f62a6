# licenselock emulator --subscriptions examples/emulator/subscriptions.yaml
subscriptions:
  # The least that a subscription needs. It is ACTIVE for 30 days.
  - { id: f2e0example0instance, folderId: b1g0example0folder, templateId: f2e0example0plan }

  # A pool of three.
  - { id: f2e0example0seat1, folderId: b1g0example0pool, templateId: f2e0example0plan }
  - { id: f2e0example0seat2, folderId: b1g0example0pool, templateId: f2e0example0plan }
  - { id: f2e0example0seat3, folderId: b1g0example0pool, templateId: f2e0example0plan }

  # One that renews, and carries a licence for the product to read.
  - id: f2e0example0premium
    folderId: b1g0example0folder
    templateId: f2e0example0premplan
    expiresIn: 90d
    autoRenew: true
    properties: { edition: premium, maxUsers: '50' }
    activationKey: EXAMPLE-ACTIVATION-KEY

  # One to claim with a purchase token.
  - { id: f2e0example0saas, folderId: b1g0example0customer, templateId: f2e0example0plan }

  # One that has run out.
  - id: f2e0example0expired
    folderId: b1g0example0folder
    templateId: f2e0example0plan
    state: EXPIRED
