# Employee Central into Entra ID, by the default mapping.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: staff
spec:
  interval: 15m
  source:
    successFactors:
      url: https://api4.successfactors.com
      auth:
        basic: {username: rollcall@example, secretRef: {name: staff, key: password}}
      users: {filter: "employmentNav/isContingentWorker eq false"}
  target:
    entra:
      tenantId: corp.example
      auth:
        clientId: 00000000-0000-0000-0000-000000000000
        clientSecret: {secretRef: {name: staff, key: clientSecret}}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: staff
stringData:
  password: change-me
  clientSecret: change-me
