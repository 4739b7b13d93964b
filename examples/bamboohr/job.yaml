# A saved BambooHR report, page after page. It must list former employees too.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: app
spec:
  source:
    file:
      users:
        url: https://example.bamboohr.com/api/v1/custom-reports/42?page_size=1000
        auth:
          apiKey: {secretRef: {name: app, key: apiKey}}
        format: Json
        id: eeid
    disabledWhen: '[status] = "Inactive"'
  target:
    scim:
      url: https://app.example.com/scim/v2
      auth:
        bearer: {secretRef: {name: app, key: token}}
  users:
    mappingRef: {name: bamboohr-users}
---
apiVersion: rollcall.dev/v1alpha1
kind: AttributeMapping
metadata:
  name: bamboohr-users
spec:
  mappings:
    - {target: userName, source: email, matchPrecedence: 1}
    - {target: externalId, source: eeid, matchPrecedence: 2}
    - {target: active, expression: 'Not([IsSoftDeleted])'}
    - {target: name.givenName, source: firstName}
    - {target: name.familyName, source: lastName}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: app
stringData:
  apiKey: change-me
  token: change-me
