# Generated from src/crds by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: licensebindings.licenselock.dev
  labels:
    app.kubernetes.io/name: licenselock
  annotations:
    licenselock.dev/crd-revision: "4"
spec:
  group: licenselock.dev
  scope: Namespaced
  names:
    kind: LicenseBinding
    listKind: LicenseBindingList
    plural: licensebindings
    singular: licensebinding
    shortNames:
      - licb
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - type: string
          name: Kind
          jsonPath: .*.targetRef.kind
        - type: string
          name: Target
          jsonPath: .*.targetRef.name
        - type: string
          name: Ready
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - type: string
          name: Reason
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - type: string
          name: Seats
          jsonPath: .status.seats.summary
        - type: string
          name: Expires
          jsonPath: .status.expiresAt
        - type: date
          name: Age
          jsonPath: .metadata.creationTimestamp
        - type: string
          name: Warning
          jsonPath: .status.warning
        - type: string
          name: Verified
          jsonPath: .status.conditions[?(@.type=="Verified")].status
          priority: 1
        - type: string
          name: Class
          jsonPath: .spec.className
          priority: 1
        - type: string
          name: Subscription
          jsonPath: .status.locks[0].instanceId
          priority: 1
        - type: string
          name: Lock
          jsonPath: .status.locks[0].lockId
          priority: 1
        - type: string
          name: Resource
          jsonPath: .status.resourceId
          priority: 1
        - type: string
          name: Selector
          jsonPath: .status.podSelector
          priority: 1
        - type: string
          name: Plan
          jsonPath: .status.plan
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: A LicenseBinding locks Yandex Cloud Marketplace subscriptions to a workload.
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              properties:
                targetRef:
                  type: object
                  properties:
                    apiVersion:
                      description: apps/v1, or v1 for a Pod. The kind implies it.
                      type: string
                      enum:
                        - apps/v1
                        - v1
                    kind:
                      description: Deployment, StatefulSet, DaemonSet or Pod.
                      type: string
                      enum:
                        - Deployment
                        - StatefulSet
                        - DaemonSet
                        - Pod
                        - deployment
                        - statefulset
                        - daemonset
                        - pod
                    name:
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: must be the name of a Kubernetes object
                      description: The workload's name.
                  required:
                    - kind
                    - name
                  x-kubernetes-validations:
                    - rule: "!has(self.apiVersion) || (self.apiVersion == 'v1') == (self.kind in ['Pod', 'pod'])"
                      message: must be v1 for a Pod and apps/v1 for the other kinds
                      fieldPath: .apiVersion
                  description: The workload to license, in the binding's namespace.
                podSelector:
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must all be present, up to 32.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        x-kubernetes-validations:
                          - rule: self.matches(r'^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$')
                            message: 'must be a label value: letters, digits, "-", "_" and ".", with a letter or digit at each
                              end'
                      maxProperties: 32
                      x-kubernetes-validations:
                        - rule: self.all(key,
                            key.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                            && key.indexOf('/') <= 253)
                          message: must have label keys, such as app or app.kubernetes.io/instance
                    matchExpressions:
                      description: Further conditions on the labels, up to 16.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            maxLength: 317
                            x-kubernetes-validations:
                              - rule: self.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                                message: must be a label key, such as app or app.kubernetes.io/instance
                              - rule: self.indexOf('/') <= 253
                                message: must have a prefix of at most 253 characters
                            description: The label's key.
                          operator:
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                            description: In, NotIn, Exists or DoesNotExist.
                          values:
                            description: The values, for In and NotIn.
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              maxLength: 63
                              x-kubernetes-validations:
                                - rule: self.matches(r'^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$')
                                  message: 'must be a label value: letters, digits, "-", "_" and ".", with a letter or digit at each
                                    end'
                        required:
                          - key
                          - operator
                        x-kubernetes-validations:
                          - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                            message: must be set for In and NotIn, and left out for Exists and DoesNotExist
                            fieldPath: .values
                  x-kubernetes-validations:
                    - rule: (has(self.matchLabels) && size(self.matchLabels) > 0) || (has(self.matchExpressions) &&
                        size(self.matchExpressions) > 0)
                      message: "may not be empty: set matchLabels or matchExpressions"
                  description: The pods to license, in the binding's namespace, whoever owns them. Use it alone, or
                    beside targetRef.
                namespaceSelector:
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must all be present, up to 32.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        x-kubernetes-validations:
                          - rule: self.matches(r'^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$')
                            message: 'must be a label value: letters, digits, "-", "_" and ".", with a letter or digit at each
                              end'
                      maxProperties: 32
                      x-kubernetes-validations:
                        - rule: self.all(key,
                            key.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                            && key.indexOf('/') <= 253)
                          message: must have label keys, such as app or app.kubernetes.io/instance
                    matchExpressions:
                      description: Further conditions on the labels, up to 16.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            maxLength: 317
                            x-kubernetes-validations:
                              - rule: self.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                                message: must be a label key, such as app or app.kubernetes.io/instance
                              - rule: self.indexOf('/') <= 253
                                message: must have a prefix of at most 253 characters
                            description: The label's key.
                          operator:
                            type: string
                            enum:
                              - In
                              - NotIn
                              - Exists
                              - DoesNotExist
                            description: In, NotIn, Exists or DoesNotExist.
                          values:
                            description: The values, for In and NotIn.
                            maxItems: 64
                            type: array
                            items:
                              type: string
                              maxLength: 63
                              x-kubernetes-validations:
                                - rule: self.matches(r'^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$')
                                  message: 'must be a label value: letters, digits, "-", "_" and ".", with a letter or digit at each
                                    end'
                        required:
                          - key
                          - operator
                        x-kubernetes-validations:
                          - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                            message: must be set for In and NotIn, and left out for Exists and DoesNotExist
                            fieldPath: .values
                  description: Applies podSelector in these namespaces too, under the same lock. {} means every
                    namespace but kube-system. Allowed only for a binding in the operator's own
                    namespace.
                subscription:
                  type: object
                  properties:
                    instanceId:
                      description: Lock this subscription. With freePlan, it may be missing or empty.
                      type: string
                      maxLength: 100
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[\s\v\pZ\x{feff}]*([a-zA-Z0-9][-_.a-zA-Z0-9]*[\s\v\pZ\x{feff}]*)?$')
                          message: 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."'
                    folderId:
                      description: "A pool: take free subscriptions from this folder. Needs productIds or templateIds."
                      type: string
                      maxLength: 100
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[\s\v\pZ\x{feff}]*[a-zA-Z0-9][-_.a-zA-Z0-9]*[\s\v\pZ\x{feff}]*$')
                          message: 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."'
                    claim:
                      type: object
                      properties:
                        tokenSecretRef:
                          description: A Secret with the purchase token. It may be deleted once the claim is made.
                          type: object
                          properties:
                            name:
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: must be the name of a Kubernetes object
                              description: The Secret's name.
                            key:
                              default: token
                              description: The key that holds the token.
                              type: string
                              maxLength: 253
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[-._a-zA-Z0-9]+$')
                                  message: must be a key of a Secret
                          required:
                            - name
                        productInstanceId:
                          description: A purchase that was claimed earlier for this binding's resource ID. It needs no token.
                          type: string
                          maxLength: 100
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[\s\v\pZ\x{feff}]*[a-zA-Z0-9][-_.a-zA-Z0-9]*[\s\v\pZ\x{feff}]*$')
                              message: 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."'
                        instanceId:
                          description: The subscription that came with productInstanceId. The service cannot look it up, so
                            without this field only the product instance is checked.
                          type: string
                          maxLength: 100
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[\s\v\pZ\x{feff}]*[a-zA-Z0-9][-_.a-zA-Z0-9]*[\s\v\pZ\x{feff}]*$')
                              message: 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."'
                        resourceInfo:
                          description: Sent with the claim, and stored by Marketplace.
                          type: object
                          properties:
                            id:
                              description: The customer's ID in your system.
                              type: string
                              maxLength: 256
                            data:
                              description: Further facts, up to 64.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 1024
                              maxProperties: 64
                      x-kubernetes-validations:
                        - rule: has(self.tokenSecretRef) || has(self.productInstanceId)
                          message: set tokenSecretRef, productInstanceId or both
                        - rule: "!has(self.instanceId) || has(self.productInstanceId)"
                          message: needs productInstanceId
                          fieldPath: .instanceId
                      description: Claim a SaaS purchase token. A claim cannot be undone.
                    productIds:
                      description: Accept subscriptions to these products, on any plan. That includes private offers and
                        plans added later.
                      minItems: 1
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 100
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[\s\v\pZ\x{feff}]*[a-zA-Z0-9][-_.a-zA-Z0-9]*[\s\v\pZ\x{feff}]*$')
                            message: 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."'
                    templateIds:
                      description: Accept subscriptions on these plans, as well as those of productIds. With neither list,
                        a subscription to any product is accepted.
                      minItems: 1
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 100
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[\s\v\pZ\x{feff}]*[a-zA-Z0-9][-_.a-zA-Z0-9]*[\s\v\pZ\x{feff}]*$')
                            message: 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."'
                  x-kubernetes-validations:
                    - rule: "[(has(self.instanceId) && self.instanceId.matches('[a-zA-Z0-9]')), has(self.folderId),
                        has(self.claim)].filter(set, set).size() <= 1"
                      message: set exactly one of instanceId, folderId and claim
                    - rule: "!has(self.folderId) || has(self.templateIds) || has(self.productIds)"
                      message: is required with folderId unless productIds is set, so that no other product is taken
                      fieldPath: .templateIds
                  description: "Where the licence comes from: one of instanceId, folderId and claim."
                plans:
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[^\p{Cc}\p{Z}](\P{Cc}*[^\p{Cc}\p{Z}])?$')
                            message: "must be a name such as pro: one line, with no space at either end"
                        description: What the product calls the plan.
                      templateIds:
                        description: The Marketplace plans that this entry stands for. An entry without templateIds matches
                          every plan, so put it last.
                        minItems: 1
                        maxItems: 64
                        type: array
                        items:
                          type: string
                          maxLength: 100
                          x-kubernetes-validations:
                            - rule: self.matches(r'^[\s\v\pZ\x{feff}]*[a-zA-Z0-9][-_.a-zA-Z0-9]*[\s\v\pZ\x{feff}]*$')
                              message: 'must be an ID as the cloud console shows it: letters, digits, "-", "_" and "."'
                      entitlements:
                        description: Values for the product to read from the licence Secret, up to 64.
                        type: object
                        additionalProperties:
                          type: string
                          maxLength: 4096
                        maxProperties: 64
                        x-kubernetes-validations:
                          - rule: self.all(name, name.matches(r'^[-._a-zA-Z0-9]+$') && size(name) <= 241)
                            message: "must have names that fit a Secret's key: up to 241 letters, digits, \"-\", \"_\" and
                              \".\""
                      limits:
                        description: How much the plan allows, up to 16 limits. After the grace period, new pods of a limit
                          that is exceeded are refused. A limit never evicts.
                        maxItems: 16
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              maxLength: 63
                              x-kubernetes-validations:
                                - rule: self.matches(r'^[A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?$')
                                  message: 'must be a name such as databases: letters, digits, "-", "_" and ".", with a letter or
                                    digit at each end'
                              description: What the status, the metrics and the licence Secret call this limit.
                            podSelector:
                              type: object
                              properties:
                                matchLabels:
                                  description: Labels that must all be present, up to 32.
                                  type: object
                                  additionalProperties:
                                    type: string
                                    maxLength: 63
                                    pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                                  maxProperties: 32
                                  x-kubernetes-validations:
                                    - rule: self.all(key,
                                        key.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                                        && key.indexOf('/') <= 253)
                                      message: must have label keys, such as app or app.kubernetes.io/instance
                                matchExpressions:
                                  description: Further conditions on the labels, up to 16.
                                  maxItems: 16
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      key:
                                        type: string
                                        maxLength: 317
                                        pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$
                                        x-kubernetes-validations:
                                          - rule: self.indexOf('/') <= 253
                                            message: must have a prefix of at most 253 characters
                                        description: The label's key.
                                      operator:
                                        type: string
                                        enum:
                                          - In
                                          - NotIn
                                          - Exists
                                          - DoesNotExist
                                        description: In, NotIn, Exists or DoesNotExist.
                                      values:
                                        description: The values, for In and NotIn.
                                        maxItems: 64
                                        type: array
                                        items:
                                          type: string
                                          maxLength: 63
                                          pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                                    required:
                                      - key
                                      - operator
                                    x-kubernetes-validations:
                                      - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                                        message: must be set for In and NotIn, and left out for Exists and DoesNotExist
                                        fieldPath: .values
                              description: Which of the binding's pods count towards this limit. Without a selector, all of them
                                count.
                            unit:
                              type: string
                              enum:
                                - Pods
                                - Nodes
                                - CPU
                              description: Pods counts the pods, and Nodes the nodes that they run on. CPU adds up the CPU limits
                                of their containers, or the request where there is no limit, in
                                whole cores rounded up.
                            max:
                              type: integer
                              minimum: 0
                              maximum: 1000000000
                              description: The most that the plan allows. 0 means that the plan does not include these pods.
                              format: int64
                          required:
                            - name
                            - unit
                            - max
                        x-kubernetes-validations:
                          - rule: self.all(a, self.exists_one(b, a.name == b.name))
                            message: may not have two limits of the same name
                    required:
                      - name
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.name == b.name))
                      message: may not have two plans of the same name
                  description: The product's editions. The first entry that matches the locked subscription is the
                    plan. Whether a subscription is accepted depends only on spec.subscription.
                freePlan:
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 63
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[^\p{Cc}\p{Z}](\P{Cc}*[^\p{Cc}\p{Z}])?$')
                          message: "must be a name such as pro: one line, with no space at either end"
                      description: What the product calls the free plan.
                    entitlements:
                      description: Values for the product to read from the licence Secret, up to 64.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 4096
                      maxProperties: 64
                      x-kubernetes-validations:
                        - rule: self.all(name, name.matches(r'^[-._a-zA-Z0-9]+$') && size(name) <= 241)
                          message: "must have names that fit a Secret's key: up to 241 letters, digits, \"-\", \"_\" and
                            \".\""
                    limits:
                      description: How much the plan allows, up to 16 limits. After the grace period, new pods of a limit
                        that is exceeded are refused. A limit never evicts.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            x-kubernetes-validations:
                              - rule: self.matches(r'^[A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?$')
                                message: 'must be a name such as databases: letters, digits, "-", "_" and ".", with a letter or
                                  digit at each end'
                            description: What the status, the metrics and the licence Secret call this limit.
                          podSelector:
                            type: object
                            properties:
                              matchLabels:
                                description: Labels that must all be present, up to 32.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                                  pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                                maxProperties: 32
                                x-kubernetes-validations:
                                  - rule: self.all(key,
                                      key.matches(r'^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$')
                                      && key.indexOf('/') <= 253)
                                    message: must have label keys, such as app or app.kubernetes.io/instance
                              matchExpressions:
                                description: Further conditions on the labels, up to 16.
                                maxItems: 16
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 317
                                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*[/])?[A-Za-z0-9]([-_.A-Za-z0-9]{0,61}[A-Za-z0-9])?$
                                      x-kubernetes-validations:
                                        - rule: self.indexOf('/') <= 253
                                          message: must have a prefix of at most 253 characters
                                      description: The label's key.
                                    operator:
                                      type: string
                                      enum:
                                        - In
                                        - NotIn
                                        - Exists
                                        - DoesNotExist
                                      description: In, NotIn, Exists or DoesNotExist.
                                    values:
                                      description: The values, for In and NotIn.
                                      maxItems: 64
                                      type: array
                                      items:
                                        type: string
                                        maxLength: 63
                                        pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                                  required:
                                    - key
                                    - operator
                                  x-kubernetes-validations:
                                    - rule: (self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)
                                      message: must be set for In and NotIn, and left out for Exists and DoesNotExist
                                      fieldPath: .values
                            description: Which of the binding's pods count towards this limit. Without a selector, all of them
                              count.
                          unit:
                            type: string
                            enum:
                              - Pods
                              - Nodes
                              - CPU
                            description: Pods counts the pods, and Nodes the nodes that they run on. CPU adds up the CPU limits
                              of their containers, or the request where there is no limit, in whole
                              cores rounded up.
                          max:
                            type: integer
                            minimum: 0
                            maximum: 1000000000
                            description: The most that the plan allows. 0 means that the plan does not include these pods.
                            format: int64
                        required:
                          - name
                          - unit
                          - max
                      x-kubernetes-validations:
                        - rule: self.all(a, self.exists_one(b, a.name == b.name))
                          message: may not have two limits of the same name
                    duration:
                      description: Makes the free plan a trial of this length, such as 30d, counted from the binding's
                        creation.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^ *(0|([0-9]{1,6} ?[sS] *|[0-9]{1,5}(\.[0-9])? ?[mhHdD] *)+) *$')
                          message: must be a duration such as 90s, 5m, 1h30m or 3d (m means minutes)
                        - rule: self.matches('[1-9]')
                          message: must be at least 1s
                  required:
                    - name
                  description: The plan that applies while no subscription licenses the product.
                lockPer:
                  default: Workload
                  description: Workload takes one subscription. Pod takes one for each replica, from a pool.
                  type: string
                  enum:
                    - Workload
                    - Pod
                resourceId:
                  description: Use this resource ID instead of the derived one, to adopt a lock or to name a SaaS
                    customer. An operator that serves several namespaces accepts it only with
                    credentialsRef or --allow-resource-id.
                  type: string
                  maxLength: 128
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[\s\v\pZ\x{feff}]*[!-~]+[\s\v\pZ\x{feff}]*$')
                      message: must be ASCII with no spaces inside
                credentialsRef:
                  description: A Secret with an authorized key, used instead of the operator's own credentials.
                  type: object
                  properties:
                    name:
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: must be the name of a Kubernetes object
                      description: The Secret's name.
                    key:
                      default: key.json
                      description: The key that holds the authorized key.
                      type: string
                      maxLength: 253
                      x-kubernetes-validations:
                        - rule: self.matches(r'^[-._a-zA-Z0-9]+$')
                          message: must be a key of a Secret
                  required:
                    - name
                checkInterval:
                  description: How often the lock is verified. Defaults to the operator's --check-interval.
                  type: string
                  maxLength: 32
                  x-kubernetes-validations:
                    - rule: self.matches(r'^ *(0|([0-9]{1,6} ?[sS] *|[0-9]{1,5}(\.[0-9])? ?[mhHdD] *)+) *$')
                      message: must be a duration such as 90s, 5m, 1h30m or 3d (m means minutes)
                    - rule: self.matches('[1-9]')
                      message: must be at least 1s
                outageTolerance:
                  default: 72h
                  description: How long the licence stays valid while the License Manager cannot be asked.
                  type: string
                  maxLength: 32
                  x-kubernetes-validations:
                    - rule: self.matches(r'^ *(0|([0-9]{1,6} ?[sS] *|[0-9]{1,5}(\.[0-9])? ?[mhHdD] *)+) *$')
                      message: must be a duration such as 90s, 5m, 1h30m or 3d (m means minutes)
                missingTargetTolerance:
                  default: 10m
                  description: How long locks are kept for a target that is gone.
                  type: string
                  maxLength: 32
                  x-kubernetes-validations:
                    - rule: self.matches(r'^ *(0|([0-9]{1,6} ?[sS] *|[0-9]{1,5}(\.[0-9])? ?[mhHdD] *)+) *$')
                      message: must be a duration such as 90s, 5m, 1h30m or 3d (m means minutes)
                driftPolicy:
                  default: Relock
                  description: "When the buyer unlinks the subscription: Relock takes it again; Report stays unlocked
                    until the spec changes or a reconcile is requested."
                  type: string
                  enum:
                    - Relock
                    - Report
                replacementPolicy:
                  default: Never
                  description: "SameFolder: once the named subscription has ended, take a free one from its folder."
                  type: string
                  enum:
                    - Never
                    - SameFolder
                adoptionPolicy:
                  default: Never
                  description: "SameCluster: take over a lock on the named subscription whose resource ID is the
                    cluster ID, or the cluster ID and a UUID, unless a binding holds it."
                  type: string
                  enum:
                    - Never
                    - SameCluster
                deletionPolicy:
                  default: Release
                  description: Retain leaves the locks in place, and frees a binding that is stuck terminating.
                  type: string
                  enum:
                    - Release
                    - Retain
                enforcement:
                  default:
                    mode: Audit
                    method: SchedulingGate
                    gracePeriod: 24h
                  description: What happens to an unlicensed workload.
                  type: object
                  properties:
                    mode:
                      default: Audit
                      description: Audit only reports. Gate holds back new pods. Evict also evicts running ones.
                      type: string
                      enum:
                        - Audit
                        - Gate
                        - Evict
                    method:
                      default: SchedulingGate
                      description: AdmissionPolicy has the API server refuse new pods. SchedulingGate has them wait at a
                        gate in their template.
                      type: string
                      enum:
                        - SchedulingGate
                        - AdmissionPolicy
                    gracePeriod:
                      default: 24h
                      description: How long enforcement waits after the licence is lost, or a limit is exceeded.
                      type: string
                      maxLength: 32
                      x-kubernetes-validations:
                        - rule: self.matches(r'^ *(0|([0-9]{1,6} ?[sS] *|[0-9]{1,5}(\.[0-9])? ?[mhHdD] *)+) *$')
                          message: must be a duration such as 90s, 5m, 1h30m or 3d (m means minutes)
                    resources:
                      description: Without a licence, refuse new objects of these resources instead of new pods. Each is
                        plural.group, such as clusters.postgresql.cnpg.io.
                      minItems: 1
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        x-kubernetes-validations:
                          - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            message: must be a resource as plural.group, such as clusters.postgresql.cnpg.io
                          - rule: self != 'pods'
                            message: "may not be pods: to refuse pods, leave out enforcement.resources"
                          - rule: self != 'licensebindings.licenselock.dev'
                            message: "may not be licensebindings.licenselock.dev: a lapse would refuse the binding that ends it"
                  x-kubernetes-validations:
                    - rule: "!has(self.resources) || self.method == 'AdmissionPolicy'"
                      message: "needs method AdmissionPolicy: a scheduling gate can only hold back pods"
                      fieldPath: .resources
                    - rule: "!has(self.resources) || self.mode != 'Evict'"
                      message: "cannot go with mode Evict, since it leaves all pods alone: use Gate"
                      fieldPath: .resources
                licenseSecretName:
                  description: Publish the licence to the product in a Secret of this name.
                  type: string
                  maxLength: 253
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                      message: must be the name of a Kubernetes object
                className:
                  default: default
                  description: Which operator installation serves this binding. Immutable.
                  type: string
                  maxLength: 63
                  x-kubernetes-validations:
                    - rule: self.matches(r'^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$')
                      message: 'must be a DNS label: lower-case letters, digits and "-"'
                    - rule: self == oldSelf
                      message: "is immutable: delete the binding and create it again"
                suspend:
                  default: false
                  description: Stop checking and enforcing. Deleting the binding still releases its locks.
                  type: boolean
              required:
                - subscription
              x-kubernetes-validations:
                - rule: has(self.freePlan) || !has(self.subscription.instanceId) || (has(self.subscription.instanceId)
                    && self.subscription.instanceId.matches('[a-zA-Z0-9]'))
                  message: "may be empty only with freePlan: set it to the ID of a subscription"
                  fieldPath: .subscription.instanceId
                - rule: has(self.freePlan) || has(self.subscription.instanceId) || (has(self.subscription.folderId) ||
                    has(self.subscription.claim))
                  message: set exactly one of instanceId, folderId and claim
                  fieldPath: .subscription
                - rule: self.lockPer != 'Pod' || has(self.subscription.folderId)
                  message: "Pod needs a pool: set subscription.folderId"
                  fieldPath: .lockPer
                - rule: has(self.targetRef) || has(self.podSelector) || (has(self.subscription.claim) &&
                    self.enforcement.mode == 'Audit')
                  message: "set targetRef, podSelector or both: only a claim in Audit mode needs neither"
                - rule: self.lockPer != 'Pod' || !has(self.podSelector)
                  message: "Pod cannot go with podSelector: seats are counted for one workload"
                  fieldPath: .lockPer
                - rule: self.lockPer != 'Pod' || self.enforcement.method != 'AdmissionPolicy'
                  message: "Pod cannot go with enforcement.method AdmissionPolicy: a policy cannot count seats, so use
                    SchedulingGate"
                  fieldPath: .lockPer
                - rule: self.lockPer != 'Pod' || !(has(self.plans) && self.plans.exists(plan, has(plan.limits) &&
                    size(plan.limits) > 0) || has(self.freePlan) && has(self.freePlan.limits) &&
                    size(self.freePlan.limits) > 0)
                  message: "Pod cannot go with limits: each pod has a subscription of its own, so there is no one plan
                    to count against"
                  fieldPath: .lockPer
                - rule: "!has(self.freePlan) || !has(self.plans) || self.plans.all(plan, plan.name !=
                    self.freePlan.name)"
                  message: must differ from the names in plans, or status.plan could mean either
                  fieldPath: .freePlan.name
                - rule: "!has(self.namespaceSelector) || (has(self.podSelector) && self.enforcement.method ==
                    'AdmissionPolicy')"
                  message: needs podSelector, and enforcement.method AdmissionPolicy
                  fieldPath: .namespaceSelector
                - rule: self.replacementPolicy == 'Never' || (!(has(self.subscription.folderId) ||
                    has(self.subscription.claim)) && (has(self.subscription.productIds) ||
                    has(self.subscription.templateIds)))
                  message: SameFolder needs subscription.instanceId, and productIds or templateIds so that no other
                    product is taken
                  fieldPath: .replacementPolicy
                - rule: self.adoptionPolicy == 'Never' || !(has(self.subscription.folderId) ||
                    has(self.subscription.claim))
                  message: SameCluster needs subscription.instanceId
                  fieldPath: .adoptionPolicy
                - rule: "!has(self.licenseSecretName) || !has(self.credentialsRef) || self.licenseSecretName !=
                    self.credentialsRef.name"
                  message: must differ from credentialsRef.name
                  fieldPath: .licenseSecretName
              description: Which subscription to lock to which workload.
            status:
              default:
                observedGeneration: -1
              type: object
              properties:
                observedGeneration:
                  default: -1
                  description: The generation that this status is about.
                  type: integer
                  format: int64
                resourceId:
                  description: The target's resource ID. Seats add _<n> to it.
                  type: string
                podSelector:
                  description: spec.podSelector, as kubectl -l takes it.
                  type: string
                targetRef:
                  description: "For a binding that has only a podSelector: what kubectl get shows in the columns KIND
                    and TARGET."
                  type: object
                  properties:
                    kind:
                      type: string
                      description: Always Pods.
                    name:
                      type: string
                      description: The selector.
                  required:
                    - kind
                    - name
                expiresAt:
                  description: The earliest end of a locked subscription, or the end of the trial that applies.
                  type: string
                  format: date-time
                trialEndsAt:
                  description: With freePlan.duration, when the trial ends or ended.
                  type: string
                  format: date-time
                seats:
                  description: "A seat is what one subscription licenses: a pod, or with lockPer: Workload the whole
                    workload."
                  type: object
                  properties:
                    wanted:
                      type: integer
                      description: How many subscriptions the target needs. 0 with the reason FreePlan.
                      format: int64
                    locked:
                      type: integer
                      description: How many of them are locked and valid.
                      format: int64
                    summary:
                      description: locked/wanted, for kubectl get.
                      type: string
                  required:
                    - wanted
                    - locked
                locks:
                  description: The locks that were held at the last check.
                  type: array
                  items:
                    type: object
                    properties:
                      instanceId:
                        type: string
                        description: The subscription.
                      resourceId:
                        type: string
                        description: The resource ID that it is locked to.
                      lockId:
                        type: string
                        description: The lock's ID in the License Manager.
                      folderId:
                        description: The subscription's folder.
                        type: string
                      templateId:
                        description: The subscription's plan.
                        type: string
                      templateName:
                        description: That plan's name in Marketplace.
                        type: string
                      productId:
                        description: With subscription.productIds, the plan's product.
                        type: string
                      replaces:
                        description: With replacementPolicy, the subscription in the spec that this one has replaced.
                        type: string
                      subscriptionState:
                        description: ACTIVE, CANCELLED, EXPIRED and so on.
                        type: string
                      expiresAt:
                        description: The end of the subscription's paid period.
                        type: string
                        format: date-time
                      autoRenew:
                        description: Whether the subscription renews by itself.
                        type: boolean
                      valid:
                        description: Whether the lock licensed the workload at the last check.
                        type: boolean
                      seat:
                        description: "With lockPer: Pod, the seat's number."
                        type: integer
                        format: int64
                      pod:
                        description: "With lockPer: Pod, the pod that holds the seat."
                        type: string
                      leased:
                        description: The lock expires before its subscription does, so the operator keeps extending it.
                        type: boolean
                      claimed:
                        description: The lock came with a claim, and cannot be released.
                        type: boolean
                    required:
                      - instanceId
                      - resourceId
                      - lockId
                intents:
                  description: Locks that were about to be taken, and whose outcome is not known yet.
                  type: array
                  items:
                    type: object
                    properties:
                      instanceId:
                        type: string
                        description: The subscription.
                      resourceId:
                        type: string
                        description: The resource ID that it is locked to.
                      seat:
                        description: "With lockPer: Pod, the seat's number."
                        type: integer
                        format: int64
                      at:
                        type: string
                        description: When the intent was recorded.
                      repeated:
                        description: The lock call was sent twice. The first may still arrive, so this entry stays for a
                          while after the lock is taken.
                        type: boolean
                    required:
                      - instanceId
                      - resourceId
                      - at
                lapses:
                  description: Seats that have lost their licence.
                  type: array
                  items:
                    type: object
                    properties:
                      seat:
                        type: integer
                        description: "The seat's number; 0 with lockPer: Workload."
                        format: int64
                      since:
                        type: string
                        format: date-time
                        description: When its grace period began.
                      held:
                        description: New pods were already being held back when the lapse began, so the grace period
                          protects only running pods.
                        type: boolean
                      templateId:
                        description: The Marketplace plan of the lost subscription. It stays in force through the grace
                          period.
                        type: string
                      templateName:
                        description: That plan's name in Marketplace.
                        type: string
                      unlinked:
                        description: "With driftPolicy: Report, the subscription that the buyer unlinked."
                        type: string
                    required:
                      - seat
                      - since
                ended:
                  description: With replacementPolicy, the subscription that the spec names, once it has ended.
                  type: object
                  properties:
                    instanceId:
                      type: string
                      description: The subscription.
                    folderId:
                      type: string
                      description: Its folder, from which replacements are taken.
                    templateId:
                      description: Its plan, which is preferred for replacements.
                      type: string
                    templateName:
                      description: That plan's name in Marketplace.
                      type: string
                  required:
                    - instanceId
                    - folderId
                claim:
                  description: The product instance that was claimed.
                  type: object
                  properties:
                    productId:
                      description: The Marketplace product.
                      type: string
                    productInstanceId:
                      type: string
                      description: The buyer's instance of the product.
                    instanceId:
                      description: The subscription that came with it, if any.
                      type: string
                    resourceId:
                      type: string
                      description: The resource ID that it was claimed for.
                    state:
                      type: string
                      description: ACTIVATED, DEACTIVATED, PENDING_ACTIVATION, DEPRECATED or DELETED.
                  required:
                    - productInstanceId
                    - resourceId
                    - state
                purchases:
                  description: If there are several claims, all of them, oldest first. The newest paid one is in
                    claim.
                  type: array
                  items:
                    type: object
                    properties:
                      productId:
                        description: The Marketplace product.
                        type: string
                      productInstanceId:
                        type: string
                        description: The buyer's instance of the product.
                      instanceId:
                        description: The subscription that came with it, if any.
                        type: string
                      resourceId:
                        type: string
                        description: The resource ID that it was claimed for.
                      state:
                        type: string
                        description: ACTIVATED, DEACTIVATED, PENDING_ACTIVATION, DEPRECATED or DELETED.
                    required:
                      - productInstanceId
                      - resourceId
                      - state
                rejectedToken:
                  description: A fingerprint of the purchase token that was rejected, so it is not sent again.
                  type: string
                plan:
                  description: "The plan that was bought, or the free plan. With lockPer: Pod, set only if all seats
                    have the same plan."
                  type: string
                limits:
                  description: The usage of each limit of the plan.
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The limit's name.
                      unit:
                        type: string
                        description: Pods, Nodes or CPU.
                      used:
                        type: integer
                        description: How much is in use. It may lag by 10 s, unless the limit was crossed.
                        format: int64
                      max:
                        type: integer
                        description: The most that the plan allows.
                        format: int64
                    required:
                      - name
                      - unit
                      - used
                      - max
                limitEnforcement:
                  description: The grace periods and refusals of limits. The admission policy reads this.
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The limit's name.
                      terms:
                        type: string
                        description: A fingerprint of the plan's name and the limit. A change starts a new grace period.
                      overSince:
                        description: When the grace period began.
                        type: string
                        format: date-time
                      withinSince:
                        description: Since when the usage has been back within the limit.
                        type: string
                        format: date-time
                      refusal:
                        description: Present while new pods of the limit are refused.
                        type: object
                        properties:
                          podSelector:
                            description: The limit's selector.
                            type: object
                            properties:
                              matchLabels:
                                description: As in the spec.
                                type: object
                                additionalProperties:
                                  type: string
                              matchExpressions:
                                description: As in the spec.
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                      description: As in the spec.
                                    operator:
                                      type: string
                                      description: As in the spec.
                                    values:
                                      description: As in the spec.
                                      type: array
                                      items:
                                        type: string
                                  required:
                                    - key
                                    - operator
                          message:
                            type: string
                            description: What whoever creates such a pod is told.
                          until:
                            description: When the refusal ends, unless the operator renews it. Absent if max is 0.
                            type: string
                            format: date-time
                        required:
                          - message
                    required:
                      - name
                      - terms
                warning:
                  description: "For kubectl get: any of CannotVerify, EndsSoon, PlanChanged, OverLimit, PolicyMissing
                    and NoPods, with commas between."
                  type: string
                problem:
                  description: What was wrong at the last check that the License Manager answered. It is kept through
                    an outage.
                  type: object
                  properties:
                    reason:
                      type: string
                      description: The reason of the Ready condition.
                    message:
                      type: string
                      description: The cause and the fix.
                    lockedTo:
                      description: With LockedElsewhere, the resource ID that holds the subscription.
                      type: string
                  required:
                    - reason
                    - message
                enforcement:
                  description: Whether new pods may start. Scheduling gates, the admission policy and eviction all
                    follow this. Absent under Audit, and while suspended.
                  type: object
                  properties:
                    action:
                      type: string
                      enum:
                        - Allow
                        - Hold
                        - Evict
                      description: Allow lets pods start. Hold keeps new unlicensed ones back. Evict also evicts.
                    method:
                      type: string
                      enum:
                        - SchedulingGate
                        - AdmissionPolicy
                      description: The enforcement method that the spec had when this was decided.
                    message:
                      type: string
                      description: The reason. Whoever creates a pod that is refused is told this.
                    allowedUntil:
                      description: When new pods will be held back, unless the licence is restored or verified first.
                      type: string
                      format: date-time
                    heldSince:
                      description: Since when new pods should have been held back.
                      type: string
                      format: date-time
                    bypassedBy:
                      description: Workloads whose new pods start even while they should be held back, as when they lack
                        the gate. At most 11 are listed.
                      type: array
                      items:
                        type: string
                    shortLived:
                      description: Set if short-lived pods, such as a CronJob's, start without the gate. It is kept for an
                        hour after the last one.
                      type: object
                      properties:
                        owner:
                          type: string
                          description: The owner of one such pod, such as Job/report.
                        at:
                          type: string
                          format: date-time
                          description: When such a pod was last created. It is updated at most every half hour.
                      required:
                        - owner
                        - at
                  required:
                    - action
                    - method
                    - message
                enforceAfter:
                  description: When new pods will be held back, or were first held back.
                  type: string
                  format: date-time
                gateInjectionSince:
                  description: Since when the chart's admission policy should gate the selected pods.
                  type: string
                  format: date-time
                targetMissingSince:
                  description: Since when the workload that targetRef names has been missing.
                  type: string
                  format: date-time
                licenseSecretName:
                  description: The licence Secret that was published.
                  type: string
                credentialsSecrets:
                  description: The Secrets that may carry the operator's finalizer for this binding.
                  type: array
                  items:
                    type: string
                lastHandledReconcileAt:
                  description: The last value of the annotation licenselock.dev/requestedAt that was handled.
                  type: string
                conditions:
                  description: Conditions, following kstatus.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Ready, Verified, Enforced, Expiring, OverLimit, Degraded, Reconciling or Stalled.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: True, False or Unknown.
                      reason:
                        type: string
                        description: The cause, as one word for programs.
                      message:
                        type: string
                        description: The cause and the fix, for people.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When the condition last changed between True and False.
                      observedGeneration:
                        description: The generation that this condition is about.
                        type: integer
                        format: int64
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
              description: What the operator last saw.
