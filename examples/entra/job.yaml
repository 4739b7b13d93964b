# Whoever is assigned to an enterprise application gets an account, and its assigned groups are provisioned.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: helpdesk
spec:
  interval: 1m
  source:
    entra:
      tenantId: corp.example
      auth:
        clientId: 11111111-1111-1111-1111-111111111111
        clientSecret: {secretRef: {name: helpdesk, key: clientSecret}}
      application: {id: 22222222-2222-2222-2222-222222222222}
  target:
    scim:
      url: https://app.example.com/scim/v2
      auth:
        bearer: {secretRef: {name: helpdesk, key: token}}
  groups: {}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: helpdesk
stringData:
  clientSecret: change-me
  token: change-me
