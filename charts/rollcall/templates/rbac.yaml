{{- $name := include "rollcall.name" . }}
{{- $operator := include "rollcall.account" (dict "root" . "suffix" "") }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "rollcall.metadata" . | nindent 2 }}
  annotations: {{ toJson .Values.serviceAccount.annotations }}
---
# Commands ask the operator as this account when their kubeconfig has no token. No pod runs as it.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}-cli
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "rollcall.labels" . | nindent 4 }}
automountServiceAccountToken: false

{{- range .Values.watchNamespaces | uniq | default (list "") }}
{{- include "rollcall.grant" (dict "root" $ "name" "operator" "namespace" . "subjects" $operator "rules" `
- {apiGroups: [rollcall.dev], resources: [provisioningjobs, provisioningsources], verbs: [get, list, watch, patch]}
- {apiGroups: [rollcall.dev], resources: [scopingfilters, attributemappings], verbs: [get, list, watch]}
- {apiGroups: [rollcall.dev], resources: [provisioningjobs/status, provisioningsources/status, scopingfilters/status, attributemappings/status], verbs: [patch]}
- {apiGroups: [""], resources: [secrets, configmaps], verbs: [get, list, watch]}
- {apiGroups: [events.k8s.io], resources: [events], verbs: [create]}
`) }}
{{- include "rollcall.grant" (dict "root" $ "name" "cli" "namespace" . "subjects" (include "rollcall.account" (dict "root" $ "suffix" "-cli")) "rules" `
- {apiGroups: [rollcall.dev], resources: [provisioningjobs], verbs: [get, update]}
- {apiGroups: [rollcall.dev], resources: [provisioningsources], verbs: [get]}
`) }}
{{- end }}

{{- include "rollcall.grant" (dict "root" . "name" "reviews" "subjects" $operator "rules" `
- {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
- {apiGroups: [authorization.k8s.io], resources: [subjectaccessreviews], verbs: [create]}
`) }}

{{- if .Values.postgres.secretRef.name }}
{{- include "rollcall.grant" (dict "root" . "name" "leases" "namespace" .Release.Namespace "subjects" $operator "rules" `
- {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [get, list, watch, create, update, patch, delete]}
`) }}
{{- end }}

{{- with .Values.rbac.apiSubjects }}
{{- include "rollcall.grant" (dict "root" $ "name" "api" "namespace" $.Release.Namespace "subjects" (toYaml .) "rules" (printf `
- {apiGroups: [""], resources: [services/proxy], resourceNames: ["%s:api"], verbs: [get, create]}
` $name)) }}
{{- include "rollcall.grant" (dict "root" $ "name" "discovery" "subjects" (toYaml .) "rules" `
- {apiGroups: [apiextensions.k8s.io], resources: [customresourcedefinitions], resourceNames: [provisioningjobs.rollcall.dev], verbs: [get]}
`) }}
{{- end }}

{{- range $role, $verbs := dict "view" "[get, list, watch]" "edit" "[get, list, watch, create, update, patch, delete, deletecollection]" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-{{ $role }}
  labels:
    {{- include "rollcall.labels" $ | nindent 4 }}
    {{- if $.Values.rbac.aggregate }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
    {{- end }}
rules:
  - {apiGroups: [rollcall.dev], resources: [provisioningjobs, provisioningsources, scopingfilters, attributemappings], verbs: {{ $verbs }}}
{{- end }}
