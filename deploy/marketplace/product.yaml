# The Marketplace product specification of examples/vendor-chart.
# Replace the chart's name with its address in your own registry.
name: acme-web
helm_charts:
  - name: registry.yandexcloud.net/crp0example0registry/acme/acme-web/acme-web
    tag: 1.2.0
    images:
      - registry: image.registry
        name_without_registry: image.repository
        tag: image.tag
      - registry: licenselock.image.registry
        name_without_registry: licenselock.image.repository
        tag: licenselock.image.tag
    reuse_values: true
requirements:
  min_k8s_version: '>=1.30'
user_values:
  - name: licenselock.bindings.web.subscription.instanceId
    title: { en: Subscription, ru: Подписка }
    description:
      en: The subscription to lock to this installation. Leave it empty for the free Community edition.
      ru: Подписка, которая будет привязана к этой установке. Для бесплатной редакции Community оставьте поле пустым.
    license_id_value: { required: false }
  - name: licenselock.credentials.serviceAccountKey
    title: { en: Service account key, ru: Ключ сервисного аккаунта }
    description:
      en: Needed with a subscription. The account needs license-manager.user and license-manager.subscriptionAgent on the subscription's folder.
      ru: Нужен при наличии подписки. Аккаунту нужны роли license-manager.user и license-manager.subscriptionAgent в каталоге подписки.
    service_account_key_value: { required: false }
  - name: licenselock.licenseManager.region
    title: { en: Region, ru: Регион }
    description:
      en: 'The Yandex Cloud region of the subscription: ru for Russia, kz for Kazakhstan.'
      ru: 'Регион Yandex Cloud, в котором оформлена подписка: ru — Россия, kz — Казахстан.'
    string_selector_value: { required: true, default_value: ru, values: [ru, kz] }
  # Not editable: two clusters with one ID would share one lock.
  - name: licenselock.clusterId
    disabled: true
    title: { en: Cluster, ru: Кластер }
    description:
      en: The cluster that you are installing into. Its ID becomes part of the lock.
      ru: Кластер, в который устанавливается продукт. Его идентификатор входит в привязку.
    cluster_id_value: { required: true }
