{{- if .Values.crds.enabled }}
{{- /* Commands find the operator by this annotation. */}}
{{- $annotations := dict "rollcall.dev/service" (printf "%s/%s" .Release.Namespace (include "rollcall.name" .)) }}
{{- if .Values.crds.keep }}
{{- $_ := set $annotations "helm.sh/resource-policy" "keep" }}
{{- end }}
{{- range .Files.Get "files/crds.yaml" | splitList "\n---\n" }}
{{- $crd := fromYaml . }}
{{- $_ := set $crd.metadata "annotations" $annotations }}
{{- $_ := set $crd.metadata "labels" (include "rollcall.labels" $ | fromYaml) }}
---
{{ toYaml $crd }}
{{- end }}
{{- end }}
