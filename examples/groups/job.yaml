# Sales, the groups within it and one auditor get accounts, with roles and managers. Sales is provisioned as a group.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: crm
spec:
  source:
    file:
      users:
        configMapRef: {name: directory, key: people.csv}
        id: employeeId
      groups:
        configMapRef: {name: directory, key: groups.csv}
        id: groupId
        member: memberId
  target:
    scim:
      url: http://127.0.0.1:8080/v2
      auth:
        bearer: {secretRef: {name: crm, key: token}}
  assignments:
    groups: [{name: Sales, roles: [User]}]
    users: [{id: "1004", roles: [Auditor]}]
    nested: true
  users:
    mappingRef: {name: crm-users}
  groups: {}
---
apiVersion: rollcall.dev/v1alpha1
kind: AttributeMapping
metadata:
  name: crm-users
spec:
  mappings:
    - {target: userName, source: mail, matchPrecedence: 1}
    - {target: active, expression: 'Not([IsSoftDeleted])'}
    - {target: roles, expression: 'AssertiveAppRoleAssignmentsComplex([appRoleAssignments])'}
    - {target: 'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:manager', source: managerId, reference: User}
