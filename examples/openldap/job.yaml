# People and teams into OpenLDAP, by the default mappings.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: directory
spec:
  source:
    file:
      users: {url: 'https://hr.example.com/people.csv', id: employeeId}
      groups: {url: 'https://hr.example.com/teams.csv', id: teamId, member: employeeId}
  target:
    ldap:
      url: ldaps://ldap.corp.example
      auth:
        simple:
          dn: cn=rollcall,ou=services,dc=corp,dc=example
          secretRef: {name: directory, key: password}
      users: {base: 'ou=people,dc=corp,dc=example'}
      groups: {base: 'ou=groups,dc=corp,dc=example'}
  groups: {}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: directory
stringData:
  password: change-me
