# People and teams into an application's own tables.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: shop
spec:
  source:
    file:
      users: {url: 'https://hr.example.com/people.csv', id: employeeId}
      groups: {url: 'https://hr.example.com/teams.csv', id: teamId, member: employeeId}
  target:
    sql:
      url: postgres://db.corp.example/shop
      auth:
        basic: {username: rollcall, secretRef: {name: shop, key: password}}
      users: {table: accounts, id: id}
      groups:
        table: teams
        id: id
        members: {table: team_members, group: team_id, user: account_id}
  users:
    mappingRef: {name: shop-users}
  groups:
    mappingRef: {name: shop-groups}
---
apiVersion: rollcall.dev/v1alpha1
kind: AttributeMapping
metadata:
  name: shop-users
spec:
  mappings:
    - {target: login, source: userName, matchPrecedence: 1}
    - {target: active, expression: 'Not([IsSoftDeleted])'}
    - {target: full_name, source: displayName}
    - {target: title, source: jobTitle}
    - {target: manager_id, source: managerId, reference: User}
---
apiVersion: rollcall.dev/v1alpha1
kind: AttributeMapping
metadata:
  name: shop-groups
spec:
  mappings:
    - {target: name, source: displayName, matchPrecedence: 1}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: shop
stringData:
  password: change-me
