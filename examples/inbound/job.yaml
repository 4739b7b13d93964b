# Takes records at /api/v1/namespaces/NAMESPACE/provisioningjobs/app/bulkUpload, and maps them by default.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: app
spec:
  source:
    inbound:
      auth:
        bearer: {secretRef: {name: app, key: uploadToken}}
  target:
    scim:
      url: https://app.example.com/scim/v2
      auth:
        bearer: {secretRef: {name: app, key: token}}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: app
stringData:
  token: change-me
  uploadToken: change-me-to-something-long
