# The operator, and the jobs in ./provisioning of your repository.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: rollcall, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/identity.git
    targetRevision: main
    path: charts/rollcall
    helm:
      valuesObject:
        image: {repository: YOUR_REGISTRY/rollcall}
  destination: {name: in-cluster, namespace: rollcall-system}
  syncPolicy:
    automated: {}
    syncOptions: [CreateNamespace=true]
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: provisioning, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/identity.git
    targetRevision: main
    path: provisioning
  destination: {name: in-cluster, namespace: identity}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    # Until the chart has brought the CRDs.
    retry: {limit: 10}
    syncOptions: [CreateNamespace=true]
