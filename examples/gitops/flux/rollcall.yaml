# Installs the operator, then the jobs in ./provisioning of your repository. Flux reads their health as it is.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: identity, namespace: flux-system}
spec:
  interval: 1m
  url: https://git.example.com/platform/identity.git
  ref: {branch: main}
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata: {name: rollcall, namespace: flux-system}
spec:
  interval: 1h
  releaseName: rollcall
  targetNamespace: rollcall-system
  install: {createNamespace: true}
  chart:
    spec:
      chart: charts/rollcall
      sourceRef: {kind: GitRepository, name: identity}
  values:
    image: {repository: YOUR_REGISTRY/rollcall}
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: {name: provisioning, namespace: flux-system}
spec:
  interval: 10m
  # Until the chart has brought the CRDs.
  retryInterval: 30s
  sourceRef: {kind: GitRepository, name: identity}
  path: ./provisioning
  # Pruning a job deletes its links. Its accounts stay.
  prune: true
  wait: true
  # A job is Ready once its first cycle has finished.
  timeout: 30m
