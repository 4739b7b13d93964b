apiVersion: v1
kind: ConfigMap
metadata:
  name: directory
data:
  people.csv: |
    employeeId,mail,managerId
    1001,amara.okafor@example.com,
    1002,jonas.lindqvist@example.com,1001
    1003,mei.tanaka@example.com,1001
    1004,rafael.duarte@example.com,
  groups.csv: |
    groupId,name,memberId
    g1,Sales,1001
    g1,Sales,g2
    g2,Sales Nordics,1002
    g3,Support,1003
---
apiVersion: v1
kind: Secret
metadata:
  name: crm
stringData:
  token: quickstart-token
