# The members of Staff, at any depth, get accounts by the default mapping, and Staff is provisioned as a group.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: wiki
spec:
  interval: 1m
  source:
    ldap:
      url: ldaps://dc.corp.example
      auth:
        simple:
          dn: cn=rollcall,ou=services,dc=corp,dc=example
          secretRef: {name: wiki, key: password}
      users: {base: 'ou=people,dc=corp,dc=example'}
      groups: {base: 'ou=groups,dc=corp,dc=example'}
  target:
    scim:
      url: https://app.example.com/scim/v2
      auth:
        bearer: {secretRef: {name: wiki, key: token}}
  assignments:
    groups: [{name: Staff}]
    nested: true
  groups: {}
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: wiki
stringData:
  password: change-me
  token: change-me
