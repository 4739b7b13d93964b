apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: sales-app
spec:
  interval: 5m
  source:
    file:
      users:
        configMapRef: {name: hr-export, key: people.csv}
        id: employeeId
    disabledWhen: '[status] = "Terminated"'
  target:
    scim:
      url: http://127.0.0.1:8080/v2
      auth:
        bearer: {secretRef: {name: sales-app, key: token}}
  users:
    mappingRef: {name: sales-app-users}
    filterRefs: [{name: customer-facing}]
