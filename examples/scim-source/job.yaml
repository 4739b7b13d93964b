# Copies the users and groups of one SCIM service to another.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: mirror
spec:
  interval: 1m
  source:
    scim:
      url: https://idp.example.com/scim/v2
      auth:
        bearer: {secretRef: {name: mirror, key: sourceToken}}
  target:
    scim:
      url: https://app.example.com/scim/v2
      auth:
        bearer: {secretRef: {name: mirror, key: token}}
  groups: {}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: mirror
stringData:
  sourceToken: change-me
  token: change-me
