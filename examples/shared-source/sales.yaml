# The sales team gives everyone in its department an account in its CRM.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: crm
  namespace: sales
spec:
  source:
    ref: {name: corp, namespace: identity}
  target:
    scim:
      url: https://crm.example.com/scim/v2
      auth:
        bearer:
          secretRef: {name: crm, key: token}
  users:
    filterRefs: [{name: sales}]
---
apiVersion: rollcall.dev/v1alpha1
kind: ScopingFilter
metadata:
  name: sales
  namespace: sales
spec:
  clauses:
    - {attribute: departmentNumber, operator: Equals, value: Sales}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: crm
  namespace: sales
stringData:
  token: change-me
