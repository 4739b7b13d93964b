apiVersion: v2
name: rollcall
description: Keeps the accounts and groups in applications in step with a directory or an HR system
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.33.0-0'
keywords: [scim, provisioning, identity]
