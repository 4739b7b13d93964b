{{- define "rollcall.name" -}}
{{- $usual := contains "rollcall" .Release.Name | ternary .Release.Name (printf "%s-rollcall" .Release.Name) -}}
{{- .Values.fullnameOverride | default $usual | trunc 50 | trimSuffix "-" -}}
{{- end -}}

{{- define "rollcall.selector" -}}
app.kubernetes.io/name: rollcall
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "rollcall.labels" -}}
{{ include "rollcall.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* Of an object that is named after the release. Further labels can follow it. */}}
{{- define "rollcall.metadata" -}}
name: {{ include "rollcall.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "rollcall.labels" . | nindent 2 }}
{{- end -}}

{{- define "rollcall.account" -}}
- {kind: ServiceAccount, name: {{ include "rollcall.name" .root }}{{ .suffix }}, namespace: {{ .root.Release.Namespace | quote }}}
{{- end -}}

{{/* A role and its binding, both YAML, in `namespace` or, if that is empty, in the whole cluster. */}}
{{- define "rollcall.grant" -}}
{{- $kind := empty .namespace | ternary "ClusterRole" "Role" }}
{{- $name := printf "%s-%s" (include "rollcall.name" .root) .name }}
{{- range list $kind (print $kind "Binding") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ . }}
metadata:
  name: {{ $name }}
  {{- with $.namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels:
    {{- include "rollcall.labels" $.root | nindent 4 }}
{{- if eq . $kind }}
rules:
  {{- $.rules | trim | nindent 2 }}
{{- else }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $name }}}
subjects:
  {{- $.subjects | nindent 2 }}
{{- end }}
{{- end }}
{{- end -}}
