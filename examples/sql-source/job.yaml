# An HR database into a SCIM application. The query gives its columns the names that the default mapping reads.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: app
spec:
  source:
    sql:
      url: postgres://hr.corp.example/hr
      auth:
        basic: {username: rollcall, secretRef: {name: app, key: password}}
      users:
        query: |
          SELECT id, email AS mail, first_name AS given_name, last_name AS surname, job_title, manager_id,
                 left_on IS NULL AS account_enabled, updated_at
          FROM employees
        id: id
        watermark: updated_at
      groups:
        query: SELECT t.id, t.name, m.employee_id FROM teams t LEFT JOIN team_members m ON m.team_id = t.id
        id: id
        member: employee_id
  target:
    scim:
      url: https://app.example.com/scim/v2
      auth:
        bearer: {secretRef: {name: app, key: token}}
  groups: {}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: app
stringData:
  password: change-me
  token: change-me
