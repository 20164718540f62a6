apiVersion: v2
name: licenselock
description: Locks Yandex Cloud Marketplace subscriptions to Kubernetes workloads
type: application
version: 0.4.0
appVersion: 0.4.0
# Scheduling gates are stable from 1.30. The suffix admits versions such as 1.30.1-vendor.
kubeVersion: '>=1.30.0-0'
keywords: [licensing, marketplace, operator, yandex-cloud]
