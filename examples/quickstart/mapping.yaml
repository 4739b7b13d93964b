apiVersion: rollcall.dev/v1alpha1
kind: AttributeMapping
metadata:
  name: sales-app-users
spec:
  mappings:
    - {target: userName, source: mail, matchPrecedence: 1}
    - {target: externalId, source: employeeId, matchPrecedence: 2}
    - {target: active, expression: 'Not([IsSoftDeleted])'}
    - {target: displayName, expression: 'Join(" ", [givenName], [surname])'}
    - {target: 'emails[type eq "work"].value', source: mail}
    - {target: title, source: jobTitle}
