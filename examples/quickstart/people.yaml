# The HR export. A real job more often reads it from a url or a path.
apiVersion: v1
kind: ConfigMap
metadata:
  name: hr-export
data:
  people.csv: |
    employeeId,givenName,surname,mail,department,jobTitle,status
    1001,Amara,Okafor,amara.okafor@example.com,Sales,Head of Sales,Active
    1002,Jonas,Lindqvist,jonas.lindqvist@example.com,Sales,Account Executive,Active
    1003,Mei,Tanaka,mei.tanaka@example.com,Support,Support Engineer,Active
    1004,Rafael,Duarte,rafael.duarte@example.com,Finance,Controller,Active
    1005,Ilse,Brandt,ilse.brandt@example.com,Sales,Account Executive,Terminated
