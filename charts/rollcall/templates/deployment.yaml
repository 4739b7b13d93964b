{{- $postgres := .Values.postgres.secretRef.name }}
{{- /* An upgrade with --reuse-values may have no budget. */}}
{{- $budget := .Values.budget | default dict }}
{{- if and (gt (int .Values.replicaCount) 1) (not $postgres) }}
{{- fail "replicaCount above 1 needs postgres.secretRef: a SQLite file has one writer, and replicas with a file each would create every account twice" }}
{{- end }}
{{- if and .Values.smtp.secretRef.name (not .Values.smtp.from) }}
{{- fail "smtp.secretRef needs smtp.from, the sender of the notifications" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rollcall.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicaCount }}
  strategy:
    type: {{ empty $postgres | ternary "Recreate" "RollingUpdate" }}
  selector:
    matchLabels:
      {{- include "rollcall.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "rollcall.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      serviceAccountName: {{ include "rollcall.name" . }}
      enableServiceLinks: false
      terminationGracePeriodSeconds: 45
      securityContext: {{ toJson .Values.podSecurityContext }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" "priorityClassName" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      containers:
        - name: operator
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --listen=0.0.0.0:8080
            - --metrics-listen=0.0.0.0:9090
            - --log-format={{ .Values.logFormat }}
            - --log-retention={{ .Values.logRetention }}
            {{- with $budget.maxCycles }}
            - --max-cycles={{ int . }}
            {{- end }}
            {{- with $budget.maxConnections }}
            - --max-connections={{ int . }}
            {{- end }}
            {{- if $postgres }}
            - --lease-namespace={{ .Release.Namespace }}
            {{- end }}
            {{- range .Values.watchNamespaces }}
            - --namespace={{ . }}
            {{- end }}
            {{- range .Values.allowHosts }}
            - {{ print "--allow-host=" . | quote }}
            {{- end }}
            {{- if .Values.dataVolume }}
            - --data-dir=/data
            {{- end }}
            {{- with .Values.smtp.from }}
            - {{ print "--mail-from=" . | quote }}
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - name: ROLLCALL_STATE
              {{- if $postgres }}
              valueFrom:
                secretKeyRef: {{ toJson .Values.postgres.secretRef }}
              {{- else }}
              value: /var/lib/rollcall/{{ .Values.persistence.file }}
              {{- end }}
            - name: ROLLCALL_MEMORY_LIMIT
              {{- with $budget.memoryLimit }}
              value: {{ quote . }}
              {{- else }}
              valueFrom:
                resourceFieldRef: {resource: limits.memory}
              {{- end }}
            {{- if .Values.smtp.secretRef.name }}
            - name: ROLLCALL_SMTP_URL
              valueFrom:
                secretKeyRef: {{ toJson .Values.smtp.secretRef }}
            {{- end }}
            {{- range .Values.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - {name: api, containerPort: 8080}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if not $postgres }}
            - {name: state, mountPath: /var/lib/rollcall}
            {{- end }}
            {{- if .Values.dataVolume }}
            - {name: data, mountPath: /data, readOnly: true}
            {{- end }}
            {{- range .Values.extraVolumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        {{- if not $postgres }}
        - name: state
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (include "rollcall.name" .) }}
        {{- end }}
        {{- with .Values.dataVolume }}
        - {{ merge (dict "name" "data") . | toJson }}
        {{- end }}
        {{- range .Values.extraVolumes }}
        - {{ toJson . }}
        {{- end }}
