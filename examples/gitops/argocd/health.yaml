# One health script for every kind:
#   kubectl -n argocd patch configmap argocd-cm --patch-file health.yaml
data:
  resource.customizations.health.rollcall.dev_ProvisioningJob: &health |
    local status = obj.status or {}
    if obj.spec ~= nil and obj.spec.suspend == true then
      return {status = "Suspended", message = "suspended"}
    end
    if status.observedGeneration == nil or status.observedGeneration ~= obj.metadata.generation then
      return {status = "Progressing", message = "waiting for the operator"}
    end
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready, held = conditions.Ready or {}, conditions.RemovalsHeld or {}
    if ready.status == "False" then
      return {status = "Degraded", message = ready.message}
    end
    if held.status == "True" then
      return {status = "Degraded", message = held.message}
    end
    return {status = ready.status == "True" and "Healthy" or "Progressing", message = ready.message or ""}
  resource.customizations.health.rollcall.dev_ProvisioningSource: *health
  resource.customizations.health.rollcall.dev_ScopingFilter: *health
  resource.customizations.health.rollcall.dev_AttributeMapping: *health
