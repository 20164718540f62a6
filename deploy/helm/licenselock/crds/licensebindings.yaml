# Generated from src/crds by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: licensebindings.licenselock.dev
  labels:
    app.kubernetes.io/name: licenselock
  annotations:
    argocd.argoproj.io/hook: Skip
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
                    kind:
                      description: Deployment, StatefulSet, DaemonSet or Pod.
                      type: string
                    name:
                      type: string
                      description: The workload's name.
                  description: The workload to license, in the binding's namespace.
                  x-kubernetes-preserve-unknown-fields: true
                podSelector:
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must all be present, up to 32.
                      type: object
                      additionalProperties:
                        type: string
                    matchExpressions:
                      description: Further conditions on the labels, up to 16.
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            description: The label's key.
                          operator:
                            type: string
                            description: In, NotIn, Exists or DoesNotExist.
                          values:
                            description: The values, for In and NotIn.
                            type: array
                            items:
                              type: string
                        x-kubernetes-preserve-unknown-fields: true
                  description: The pods to license, in the binding's namespace, whoever owns them. Use it alone, or
                    beside targetRef.
                  x-kubernetes-preserve-unknown-fields: true
                namespaceSelector:
                  type: object
                  properties:
                    matchLabels:
                      description: Labels that must all be present, up to 32.
                      type: object
                      additionalProperties:
                        type: string
                    matchExpressions:
                      description: Further conditions on the labels, up to 16.
                      type: array
                      items:
                        type: object
                        properties:
                          key:
                            type: string
                            description: The label's key.
                          operator:
                            type: string
                            description: In, NotIn, Exists or DoesNotExist.
                          values:
                            description: The values, for In and NotIn.
                            type: array
                            items:
                              type: string
                        x-kubernetes-preserve-unknown-fields: true
                  description: Applies podSelector in these namespaces too, under the same lock. {} means every
                    namespace but kube-system. Allowed only for a binding in the operator's own
                    namespace.
                  x-kubernetes-preserve-unknown-fields: true
                subscription:
                  type: object
                  properties:
                    instanceId:
                      description: Lock this subscription. With freePlan, it may be missing or empty.
                      type: string
                    folderId:
                      description: "A pool: take free subscriptions from this folder. Needs productIds or templateIds."
                      type: string
                    claim:
                      type: object
                      properties:
                        tokenSecretRef:
                          description: A Secret with the purchase token. It may be deleted once the claim is made.
                          type: object
                          properties:
                            name:
                              type: string
                              description: The Secret's name.
                            key:
                              default: token
                              description: The key that holds the token.
                              type: string
                          x-kubernetes-preserve-unknown-fields: true
                        productInstanceId:
                          description: A purchase that was claimed earlier for this binding's resource ID. It needs no token.
                          type: string
                        instanceId:
                          description: The subscription that came with productInstanceId. The service cannot look it up, so
                            without this field only the product instance is checked.
                          type: string
                        resourceInfo:
                          description: Sent with the claim, and stored by Marketplace.
                          type: object
                          properties:
                            id:
                              description: The customer's ID in your system.
                              type: string
                            data:
                              description: Further facts, up to 64.
                              type: object
                              additionalProperties:
                                type: string
                          x-kubernetes-preserve-unknown-fields: true
                      description: Claim a SaaS purchase token. A claim cannot be undone.
                      x-kubernetes-preserve-unknown-fields: true
                    productIds:
                      description: Accept subscriptions to these products, on any plan. That includes private offers and
                        plans added later.
                      type: array
                      items:
                        type: string
                    templateIds:
                      description: Accept subscriptions on these plans, as well as those of productIds. With neither list,
                        a subscription to any product is accepted.
                      type: array
                      items:
                        type: string
                  description: "Where the licence comes from: one of instanceId, folderId and claim."
                  x-kubernetes-preserve-unknown-fields: true
                plans:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: What the product calls the plan.
                      templateIds:
                        description: The Marketplace plans that this entry stands for. An entry without templateIds matches
                          every plan, so put it last.
                        type: array
                        items:
                          type: string
                      entitlements:
                        description: Values for the product to read from the licence Secret, up to 64.
                        type: object
                        additionalProperties:
                          type: string
                      limits:
                        description: How much the plan allows, up to 16 limits. After the grace period, new pods of a limit
                          that is exceeded are refused. A limit never evicts.
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              description: What the status, the metrics and the licence Secret call this limit.
                            podSelector:
                              type: object
                              properties:
                                matchLabels:
                                  description: Labels that must all be present, up to 32.
                                  type: object
                                  additionalProperties:
                                    type: string
                                matchExpressions:
                                  description: Further conditions on the labels, up to 16.
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      key:
                                        type: string
                                        description: The label's key.
                                      operator:
                                        type: string
                                        description: In, NotIn, Exists or DoesNotExist.
                                      values:
                                        description: The values, for In and NotIn.
                                        type: array
                                        items:
                                          type: string
                                    x-kubernetes-preserve-unknown-fields: true
                              description: Which of the binding's pods count towards this limit. Without a selector, all of them
                                count.
                              x-kubernetes-preserve-unknown-fields: true
                            unit:
                              type: string
                              description: Pods counts the pods, and Nodes the nodes that they run on. CPU adds up the CPU limits
                                of their containers, or the request where there is no limit, in
                                whole cores rounded up.
                            max:
                              type: integer
                              description: The most that the plan allows. 0 means that the plan does not include these pods.
                              format: int64
                          x-kubernetes-preserve-unknown-fields: true
                    x-kubernetes-preserve-unknown-fields: true
                  description: The product's editions. The first entry that matches the locked subscription is the
                    plan. Whether a subscription is accepted depends only on spec.subscription.
                freePlan:
                  type: object
                  properties:
                    name:
                      type: string
                      description: What the product calls the free plan.
                    entitlements:
                      description: Values for the product to read from the licence Secret, up to 64.
                      type: object
                      additionalProperties:
                        type: string
                    limits:
                      description: How much the plan allows, up to 16 limits. After the grace period, new pods of a limit
                        that is exceeded are refused. A limit never evicts.
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            description: What the status, the metrics and the licence Secret call this limit.
                          podSelector:
                            type: object
                            properties:
                              matchLabels:
                                description: Labels that must all be present, up to 32.
                                type: object
                                additionalProperties:
                                  type: string
                              matchExpressions:
                                description: Further conditions on the labels, up to 16.
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                      description: The label's key.
                                    operator:
                                      type: string
                                      description: In, NotIn, Exists or DoesNotExist.
                                    values:
                                      description: The values, for In and NotIn.
                                      type: array
                                      items:
                                        type: string
                                  x-kubernetes-preserve-unknown-fields: true
                            description: Which of the binding's pods count towards this limit. Without a selector, all of them
                              count.
                            x-kubernetes-preserve-unknown-fields: true
                          unit:
                            type: string
                            description: Pods counts the pods, and Nodes the nodes that they run on. CPU adds up the CPU limits
                              of their containers, or the request where there is no limit, in whole
                              cores rounded up.
                          max:
                            type: integer
                            description: The most that the plan allows. 0 means that the plan does not include these pods.
                            format: int64
                        x-kubernetes-preserve-unknown-fields: true
                    duration:
                      description: Makes the free plan a trial of this length, such as 30d, counted from the binding's
                        creation.
                      type: string
                  description: The plan that applies while no subscription licenses the product.
                  x-kubernetes-preserve-unknown-fields: true
                lockPer:
                  default: Workload
                  description: Workload takes one subscription. Pod takes one for each replica, from a pool.
                  type: string
                resourceId:
                  description: Use this resource ID instead of the derived one, to adopt a lock or to name a SaaS
                    customer. An operator that serves several namespaces accepts it only with
                    credentialsRef or --allow-resource-id.
                  type: string
                credentialsRef:
                  description: A Secret with an authorized key, used instead of the operator's own credentials.
                  type: object
                  properties:
                    name:
                      type: string
                      description: The Secret's name.
                    key:
                      default: key.json
                      description: The key that holds the authorized key.
                      type: string
                  x-kubernetes-preserve-unknown-fields: true
                checkInterval:
                  description: How often the lock is verified. Defaults to the operator's --check-interval.
                  type: string
                outageTolerance:
                  default: 72h
                  description: How long the licence stays valid while the License Manager cannot be asked.
                  type: string
                missingTargetTolerance:
                  default: 10m
                  description: How long locks are kept for a target that is gone.
                  type: string
                driftPolicy:
                  default: Relock
                  description: "When the buyer unlinks the subscription: Relock takes it again; Report stays unlocked
                    until the spec changes or a reconcile is requested."
                  type: string
                replacementPolicy:
                  default: Never
                  description: "SameFolder: once the named subscription has ended, take a free one from its folder."
                  type: string
                adoptionPolicy:
                  default: Never
                  description: "SameCluster: take over a lock on the named subscription whose resource ID is the
                    cluster ID, or the cluster ID and a UUID, unless a binding holds it."
                  type: string
                deletionPolicy:
                  default: Release
                  description: Retain leaves the locks in place, and frees a binding that is stuck terminating.
                  type: string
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
                    method:
                      default: SchedulingGate
                      description: AdmissionPolicy has the API server refuse new pods. SchedulingGate has them wait at a
                        gate in their template.
                      type: string
                    gracePeriod:
                      default: 24h
                      description: How long enforcement waits after the licence is lost, or a limit is exceeded.
                      type: string
                    resources:
                      description: Without a licence, refuse new objects of these resources instead of new pods. Each is
                        plural.group, such as clusters.postgresql.cnpg.io.
                      type: array
                      items:
                        type: string
                  x-kubernetes-preserve-unknown-fields: true
                licenseSecretName:
                  description: Publish the licence to the product in a Secret of this name.
                  type: string
                className:
                  default: default
                  description: Which operator installation serves this binding. Immutable.
                  type: string
                suspend:
                  default: false
                  description: Stop checking and enforcing. Deleting the binding still releases its locks.
                  type: boolean
              description: Which subscription to lock to which workload.
              x-kubernetes-preserve-unknown-fields: true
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
                  x-kubernetes-preserve-unknown-fields: true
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
                  x-kubernetes-preserve-unknown-fields: true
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
                    x-kubernetes-preserve-unknown-fields: true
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
                    x-kubernetes-preserve-unknown-fields: true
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
                    x-kubernetes-preserve-unknown-fields: true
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
                  x-kubernetes-preserve-unknown-fields: true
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
                  x-kubernetes-preserve-unknown-fields: true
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
                    x-kubernetes-preserve-unknown-fields: true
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
                    x-kubernetes-preserve-unknown-fields: true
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
                                  x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-preserve-unknown-fields: true
                          message:
                            type: string
                            description: What whoever creates such a pod is told.
                          until:
                            description: When the refusal ends, unless the operator renews it. Absent if max is 0.
                            type: string
                            format: date-time
                        x-kubernetes-preserve-unknown-fields: true
                    x-kubernetes-preserve-unknown-fields: true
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
                  x-kubernetes-preserve-unknown-fields: true
                enforcement:
                  description: Whether new pods may start. Scheduling gates, the admission policy and eviction all
                    follow this. Absent under Audit, and while suspended.
                  type: object
                  properties:
                    action:
                      type: string
                      description: Allow lets pods start. Hold keeps new unlicensed ones back. Evict also evicts.
                    method:
                      type: string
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
                      x-kubernetes-preserve-unknown-fields: true
                  x-kubernetes-preserve-unknown-fields: true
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
                    x-kubernetes-preserve-unknown-fields: true
              description: What the operator last saw.
              x-kubernetes-preserve-unknown-fields: true
