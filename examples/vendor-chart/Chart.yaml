apiVersion: v2
name: acme-web
description: An example product that licenselock licenses
type: application
version: 1.0.0
appVersion: 1.0.0
kubeVersion: '>=1.30.0-0'
dependencies:
  - name: licenselock
    version: 0.1.0
    repository: file://../../deploy/helm/licenselock
