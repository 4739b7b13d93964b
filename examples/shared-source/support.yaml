# The support team gives the members of a group an account in its help desk.
apiVersion: rollcall.dev/v1alpha1
kind: ProvisioningJob
metadata:
  name: helpdesk
  namespace: support
spec:
  source:
    ref: {name: corp, namespace: identity}
  target:
    scim:
      url: https://helpdesk.example.com/scim/v2
      auth:
        bearer:
          secretRef: {name: helpdesk, key: token}
  assignments:
    groups: [{name: agents}]
---
# Keep the real one out of Git.
apiVersion: v1
kind: Secret
metadata:
  name: helpdesk
  namespace: support
stringData:
  token: change-me
