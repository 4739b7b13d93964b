# The identity team's part. The directory is read once, and its password stays in this namespace.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningSource
metadata:
  name: corp
  namespace: identity
spec:
  ldap:
    url: ldaps://ldap.corp.example
    auth:
      simple:
        dn: cn=rollcall,ou=services,dc=corp,dc=example
        secretRef: {name: directory, key: password}
    users: {base: 'ou=people,dc=corp,dc=example'}
    groups: {base: 'ou=groups,dc=corp,dc=example'}
  share:
    namespaces: [sales, support]
    attributes: [uid, mail, givenName, sn, departmentNumber, memberOf]
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: directory
  namespace: identity
stringData:
  password: change-me
