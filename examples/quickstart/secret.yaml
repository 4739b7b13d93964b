# The token of the demo's own SCIM server. Keep a real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: sales-app
stringData:
  token: quickstart-token
