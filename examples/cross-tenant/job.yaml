# The members of Shared become B2B users of another tenant. The first tenant's own guests never do.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: partner
spec:
  source:
    entra:
      tenantId: corp.example
      auth:
        clientId: 00000000-0000-0000-0000-000000000000
        clientSecret: {secretRef: {name: partner, key: source}}
  target:
    entra:
      tenantId: partner.example
      auth:
        clientId: 00000000-0000-0000-0000-000000000000
        clientSecret: {secretRef: {name: partner, key: target}}
      invitations: {}
  assignments:
    groups: [{name: Shared}]
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: partner
stringData:
  source: change-me
  target: change-me
