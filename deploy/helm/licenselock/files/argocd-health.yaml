# Teaches Argo CD the health of a LicenseBinding. Without it, an expired licence shows as Healthy.
#   kubectl -n argocd patch configmap argocd-cm --patch-file argocd-health.yaml
data:
  resource.customizations.health.licenselock.dev_LicenseBinding: |
    local status = obj.status or {}
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready, blocked = conditions.Ready, conditions.Degraded

    -- Any other status than Healthy fails a sync or keeps it from ending. A binding that enforces
    -- nothing must not do that, whether or not the operator runs.
    if obj.spec.suspend then
      return { status = "Healthy", message = "Nothing is checked or enforced while spec.suspend is set." }
    end
    if ((obj.spec.enforcement or {}).mode or "Audit") == "Audit" then
      local message = ready and ready.message or "The operator has not answered yet."
      return { status = "Healthy", message = "Mode Audit only reports. " .. message }
    end

    if ready == nil or status.observedGeneration ~= obj.metadata.generation then
      return { status = "Progressing", message = "The operator has not answered this spec yet." }
    end
    if blocked ~= nil and blocked.status == "True" then
      return { status = "Degraded", message = blocked.message }
    end
    if ready.status == "True" then
      return { status = "Healthy", message = ready.message }
    end
    -- A sync may apply the binding before its target, and a new subscription takes a moment to begin.
    if ready.reason == "TargetNotFound" or ready.reason == "SubscriptionPending" then
      return { status = "Progressing", message = ready.message }
    end
    return { status = "Degraded", message = ready.message }
