# Values for licenselock's chart, to try selling SaaS with no cloud account. The emulator stands in
# for Marketplace, and knows one subscription of each of two plans.
checkInterval: 5s
emulator:
  enabled: true
  subscriptions:
    - id: f2e0example0saas
      folderId: b1g0example0customer
      productId: f2e0example0product
      templateId: f2e0example0standard
    - id: f2e0example0premium
      folderId: b1g0example0customer
      productId: f2e0example0product
      templateId: f2e0example0pro
