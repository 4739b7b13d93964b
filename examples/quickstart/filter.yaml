apiVersion: rollcall.dev/v1alpha1
kind: ScopingFilter
metadata:
  name: customer-facing
spec:
  clauses:
    - {attribute: department, operator: In, values: [Sales, Support]}
