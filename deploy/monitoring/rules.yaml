# Prometheus rules for licenselock; docs/monitoring.md has the runbooks.
# Edit them in deploy/monitoring: `npm run generate` copies them into the chart.
#
# Scrape each installation as a job of its own, with "licenselock" in its name and
# honor_labels: true, and give its targets the label `namespace`. The chart narrows the job matcher
# to its own installation, and can point runbook_url elsewhere.
groups:
  - name: licenselock
    interval: 30s
    # One group, as each part reads what the part before it has just recorded.
    rules:
      # Part 1: what the leader reports now. A series exists only while its fault does.
      # Each cause is counted under only one fault, so that it raises only one alert. A binding that is
      # suspended or being deleted is "at rest", and most faults leave it out.
      - record: licenselock:binding_at_rest
        expr: |
          group by (job, namespace, binding) (
            licenselock_binding_suspended{job=~".*licenselock.*"} == 1
            or licenselock_binding_deletion_timestamp_seconds{job=~".*licenselock.*"}
          )
      - record: licenselock:fault:reported
        labels: { fault: unlocked }
        expr: |
          group by (job, namespace, binding, kind, workload) (
            licenselock_workload_locked{job=~".*licenselock.*"} == 0
            unless on (job, namespace, binding) (
              licenselock:binding_at_rest
              or licenselock_binding_status{reason=~"Unverified|FreePlan"}
              or licenselock_binding_seats{state="locked"} > 0
            )
          )
      - record: licenselock:fault:reported
        labels: { fault: too_few_seats }
        expr: |
          max by (job, namespace, binding) (
            licenselock_binding_seats{job=~".*licenselock.*", state="wanted"}
            - ignoring (state) (licenselock_binding_seats{state="locked"} > 0)
            > 0
            unless on (job, namespace, binding) licenselock:binding_at_rest
          )
      - record: licenselock:fault:reported
        labels: { fault: not_ready }
        expr: |
          group by (job, namespace, binding) (
            licenselock_binding_status{job=~".*licenselock.*", reason!~"Locked|Unverified"}
            and on (job, namespace, binding) licenselock_workload_locked == 1
            unless on (job, namespace, binding) (
              licenselock:binding_at_rest
              or licenselock_binding_degraded{reason=~"SecretBlocked|FinalizerBlocked"}
            )
          )
      - record: licenselock:fault:reported
        labels: { fault: degraded }
        expr: |
          group by (job, namespace, binding, reason) (
            licenselock_binding_degraded{job=~".*licenselock.*"} == 1
            unless on (job, namespace, binding) licenselock:binding_at_rest
          )
      # When most bindings fail together, the cause is the installation's, and is reported once.
      - record: licenselock:fault:reported
        labels: { fault: outage }
        expr: |
          count by (job) (
            group by (job, namespace, binding) (licenselock_binding_verified{job=~".*licenselock.*"} == 0)
            unless on (job, namespace, binding) licenselock:binding_at_rest
          )
          * on (job) group_left (namespace) topk by (job) (1, group by (job, namespace) (up{job=~".*licenselock.*"} == 1))
          > 1
          and on (job) avg by (job) (licenselock_binding_verified) < 0.5
      - record: licenselock:fault:reported
        labels: { fault: unverified }
        expr: |
          group by (job, namespace, binding) (
            licenselock_binding_verified{job=~".*licenselock.*"} == 0
            unless on (job, namespace, binding) licenselock:binding_at_rest
            unless on (job) licenselock:fault:reported{fault="outage"}
          )
      - record: licenselock:fault:reported
        labels: { fault: expiring }
        expr: |
          min by (job, namespace, binding) (
            licenselock_binding_expiry_timestamp_seconds{job=~".*licenselock.*"} > time() < time() + 7 * 86400
            and on (job, namespace, binding) licenselock_binding_auto_renew == 0
            and on (job, namespace, binding) licenselock_binding_seats{state="locked"} > 0
            unless on (job, namespace, binding) licenselock:binding_at_rest
          )
      - record: licenselock:fault:reported
        labels: { fault: over_limit }
        expr: |
          max by (job, namespace, binding, limit) (
            licenselock_limit_used{job=~".*licenselock.*"} - licenselock_limit_max > 0
            unless on (job, namespace, binding) licenselock:binding_at_rest
          )
      - record: licenselock:fault:reported
        labels: { fault: release_stuck }
        expr: |
          min by (job, namespace, binding) (
            licenselock_binding_deletion_timestamp_seconds{job=~".*licenselock.*"}
          )
      # Nobody is paged when no pod can be harmed, because the target or the admission policy is
      # missing. A policy that misses only some namespaces does harm: binding_enforced is 1 then.
      # Nor is a SaaS vendor paged because a customer's subscription has ended.
      - record: licenselock:fault:reported
        labels: { fault: enforcement }
        expr: |
          min by (job, namespace, binding) (
            licenselock_binding_enforcement_timestamp_seconds{job=~".*licenselock.*"} < time() + 4 * 3600
            unless on (job, namespace, binding) (
              licenselock_binding_status{reason="TargetNotFound"}
              or licenselock_binding_enforced{reason="PolicyMissing"} == 0
              or licenselock_binding_status{reason=~"SubscriptionExpired|SubscriptionInactive"}
              and on (job, namespace, binding) licenselock_binding_info{source="Claim"}
            )
          )
      - record: licenselock:fault:reported
        labels: { fault: policy_missing }
        expr: |
          group by (job, namespace, binding) (
            licenselock_binding_enforced{job=~".*licenselock.*", reason="PolicyMissing"}
            unless on (job, namespace, binding) licenselock:binding_at_rest
          )
      # Gated pods are expected once a binding is unlicensed and has an enforcement time. In an outage,
      # though, a binding has that time while it is still licensed, and then its pods should start.
      - record: licenselock:fault:reported
        labels: { fault: pods_waiting }
        expr: |
          max by (job, namespace, binding) (
            licenselock_gated_pods{job=~".*licenselock.*"} > 0
            unless on (job, namespace, binding) (
              licenselock_binding_enforcement_timestamp_seconds
              unless on (job, namespace, binding) licenselock_binding_status{reason=~"Locked|FreePlan"}
            )
          )

      # Part 2: only the leader reports, so a failover would look like a recovery. Until a new
      # leader has led for a minute, the faults of the last five minutes are kept. No alert's `for` is
      # shorter than that, so keeping a fault that was already mended does not fire its alert.
      - record: licenselock:fault
        expr: |
          licenselock:fault:reported{job=~".*licenselock.*"}
          or (
            last_over_time(licenselock:fault:reported{job=~".*licenselock.*"}[5m])
            unless on (job) (
              leader_election_master_status == 1 and leader_election_master_status offset 1m == 1
            )
          )

      # Part 3: a cause is a warning, and harm to pods is critical.
      # Without `job`, a required workload that two operators report is one alert.
      - alert: LicenseWorkloadUnlocked
        expr: |
          group by (namespace, binding, kind, workload) (
            licenselock:fault{job=~".*licenselock.*", fault="unlocked"}
          )
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ if eq $labels.kind "Pods" }}The pods of the binding
            {{ $labels.namespace }}/{{ $labels.binding }} have{{ else }}{{ $labels.kind }}
            {{ $labels.namespace }}/{{ $labels.workload }} has{{ end }} no Marketplace licence.
          description: >-
            {{ if $labels.binding }}For the cause and the fix, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.{{ else }}It is
            labelled licenselock.dev/required, but no LicenseBinding covers it. Create one.{{ end }}
          runbook: docs/monitoring.md#licenseworkloadunlocked
          runbook_url: docs/monitoring.md#licenseworkloadunlocked
      - alert: LicenseTooFewSeats
        expr: max by (namespace, binding) (licenselock:fault{job=~".*licenselock.*", fault="too_few_seats"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The binding {{ $labels.namespace }}/{{ $labels.binding }} has no subscription for {{ $value }} of its pods.'
          description: >-
            Buy more subscriptions, or scale the workload down. To see which product to buy, and in
            which folder, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
          runbook: docs/monitoring.md#licensetoofewseats
          runbook_url: docs/monitoring.md#licensetoofewseats
      - alert: LicenseBindingNotReady
        expr: group by (namespace, binding) (licenselock:fault{job=~".*licenselock.*", fault="not_ready"})
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: 'The binding {{ $labels.namespace }}/{{ $labels.binding }} is still licensed by an earlier lock, but the operator cannot carry out its present spec.'
          description: >-
            For the cause and the fix, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
          runbook: docs/monitoring.md#licensebindingnotready
          runbook_url: docs/monitoring.md#licensebindingnotready
      - alert: LicenseBindingDegraded
        expr: group by (namespace, binding, reason) (licenselock:fault{job=~".*licenselock.*", fault="degraded"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The API server refuses or delays a write by the operator for the binding {{ $labels.namespace }}/{{ $labels.binding }} ({{ $labels.reason }}).'
          description: >-
            For the API server's reason, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
          runbook: docs/monitoring.md#licensebindingdegraded
          runbook_url: docs/monitoring.md#licensebindingdegraded
      - alert: LicenseCannotVerify
        expr: |
          max by (job, namespace, binding) (
            licenselock:fault{job=~".*licenselock.*", fault=~"unverified|outage"}
          )
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: >-
            The operator cannot verify {{ if $labels.binding }}the binding
            {{ $labels.namespace }}/{{ $labels.binding }}{{ else }}{{ $value }} bindings{{ end }}
            with Yandex Cloud.
          description: >-
            Yandex Cloud does not answer, or refuses the credentials. The product stays licensed until
            spec.outageTolerance has passed. For the cause, run {{ if $labels.binding -}}
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`{{ else -}}
            `kubectl logs -l app.kubernetes.io/component=operator,licenselock.dev/exempt -n {{ or $labels.namespace "NAMESPACE" }}`{{ end }}.
          runbook: docs/monitoring.md#licensecannotverify
          runbook_url: docs/monitoring.md#licensecannotverify
      - alert: LicenseExpiring
        expr: min by (namespace, binding) (licenselock:fault{job=~".*licenselock.*", fault="expiring"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'A subscription of the binding {{ $labels.namespace }}/{{ $labels.binding }} ends at {{ $value | humanizeTimestamp }}, and will not renew.'
          description: >-
            Buy a new subscription. To see which one ends, and how to replace it, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
          runbook: docs/monitoring.md#licenseexpiring
          runbook_url: docs/monitoring.md#licenseexpiring
      - alert: LicenseOverLimit
        expr: max by (namespace, binding, limit) (licenselock:fault{job=~".*licenselock.*", fault="over_limit"})
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The binding {{ $labels.namespace }}/{{ $labels.binding }} is {{ $value }} above the limit {{ $labels.limit }} of its plan.'
          description: >-
            Scale down, or change to a larger plan. No running pod is stopped. To see whether new pods
            are refused, and from when, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
          runbook: docs/monitoring.md#licenseoverlimit
          runbook_url: docs/monitoring.md#licenseoverlimit
      - alert: LicenseReleaseStuck
        expr: group by (namespace, binding) (licenselock:fault{job=~".*licenselock.*", fault="release_stuck"})
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The binding {{ $labels.namespace }}/{{ $labels.binding }} was deleted, but is still terminating.'
          description: >-
            Its subscriptions may still be locked. For the cause, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
          runbook: docs/monitoring.md#licensereleasestuck
          runbook_url: docs/monitoring.md#licensereleasestuck
      - alert: LicensePolicyMissing
        expr: group by (namespace, binding) (licenselock:fault{job=~".*licenselock.*", fault="policy_missing"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The admission policy is missing for the binding {{ $labels.namespace }}/{{ $labels.binding }}, so the end of its subscription would not be enforced.'
          description: >-
            For the fix, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
          runbook: docs/monitoring.md#licensepolicymissing
          runbook_url: docs/monitoring.md#licensepolicymissing
      - alert: LicenseEnforcementNear
        expr: min by (namespace, binding) (licenselock:fault{job=~".*licenselock.*", fault="enforcement"})
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'From {{ $value | humanizeTimestamp }}, new pods of the binding {{ $labels.namespace }}/{{ $labels.binding }} do not start without a licence, and running ones may be evicted.'
          description: >-
            For the cause and the fix, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
            Where your licence terms allow it, this stops enforcement at once:
            `kubectl patch licensebinding {{ $labels.binding }} -n {{ $labels.namespace }} --type merge -p '{"spec":{"suspend":true}}'`.
          runbook: docs/monitoring.md#licenseenforcementnear
          runbook_url: docs/monitoring.md#licenseenforcementnear
      - alert: LicensePodsWaiting
        expr: max by (namespace, binding) (licenselock:fault{job=~".*licenselock.*", fault="pods_waiting"})
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: 'Pods of the binding {{ $labels.namespace }}/{{ $labels.binding }} are allowed to start, but still wait at the scheduling gate.'
          description: >-
            For the cause, run
            `kubectl describe licensebinding {{ $labels.binding }} -n {{ $labels.namespace }}`.
            To start a pod meanwhile, put its name in place of POD and run
            `kubectl patch pod POD -n {{ $labels.namespace }} -p '{"spec":{"schedulingGates":[{"name":"licenselock.dev/license","$patch":"delete"}]}}'`.
          runbook: docs/monitoring.md#licensepodswaiting
          runbook_url: docs/monitoring.md#licensepodswaiting
      # If Prometheus has no scrape target left, the operator may have been uninstalled on purpose, so
      # this rule stays silent. The chart's copy is deleted by an uninstall, so it fires then too.
      # An operator in a crash loop leads for a moment at each start, so only a whole minute counts.
      - alert: LicenseOperatorDown
        expr: |
          group by (job, namespace) (up{job=~".*licenselock.*"})
          unless on (job) (
            leader_election_master_status == 1 and leader_election_master_status offset 1m == 1
          )
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'The licenselock operator {{ $labels.job }} is down, or has no leader.'
          description: >-
            Licences are not being checked. Running pods are unaffected, but new pods
            with the scheduling gate do not start. For the cause, run
            `kubectl describe pods -l app.kubernetes.io/component=operator,licenselock.dev/exempt {{ with $labels.namespace }}-n {{ . }}{{ else }}-A{{ end }}`.
          runbook: docs/monitoring.md#licenseoperatordown
          runbook_url: docs/monitoring.md#licenseoperatordown
