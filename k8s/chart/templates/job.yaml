{{- include "dunlin.check" . }}
{{- $shards := int .Values.targets.shards }}
{{- $settingFiles := include "dunlin.settingFiles" . | fromYamlArray }}
{{- $configMap := empty .Values.migrations.files | ternary .Values.migrations.existingConfigMap (include "dunlin.fullname" .) }}
{{- $items := .Values.migrations.items }}
{{- if keys (.Values.migrations.files | default dict) | join "" | contains "/" }}
{{- $items = list }}
{{- range $name, $_ := .Values.migrations.files }}
{{- $items = append $items (dict "key" (include "dunlin.fileKey" $name) "path" $name) }}
{{- end }}
{{- end }}
{{- $defaults := dict "securityContext" .Values.securityContext }}
{{- $sidecarDefaults := dict "securityContext" .Values.securityContext "restartPolicy" "Always" }}
{{- $jobs := list (dict "name" (include "dunlin.jobName" .) "args" .Values.args "events" .Values.hook.events) }}
{{- if (.Values.rollback).args }}
{{- $name := print (include "dunlin.fullname" .) "-rollback" }}
{{- $jobs = append $jobs (dict "name" $name "args" .Values.rollback.args "events" (list .Values.rollback.event)) }}
{{- end }}
{{- range $job := $jobs }}
{{- with $ }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "dunlin.metadata" (dict "root" . "name" $job.name "events" $job.events "annotations" .Values.job.annotations "isJob" true) | nindent 2 }}
spec:
  {{- with .Values.job.activeDeadlineSeconds }}
  activeDeadlineSeconds: {{ int64 . }}
  {{- end }}
  {{- if gt $shards 1 }}
  completionMode: Indexed
  completions: {{ $shards }}
  parallelism: {{ .Values.targets.parallelism | default $shards | int }}
  {{- /* A limit for the whole Job would stop the healthy shards when one kept failing. */}}
  backoffLimitPerIndex: {{ int .Values.job.backoffLimit }}
  {{- if .Values.targets.failFast }}
  maxFailedIndexes: 0
  {{- end }}
  {{- else }}
  backoffLimit: {{ int .Values.job.backoffLimit }}
  {{- end }}
  podFailurePolicy:
    rules:
      {{- /* An eviction is no fault of the migrations, and a usage error will not pass with a retry. */}}
      - action: Ignore
        onPodConditions:
          - {type: DisruptionTarget, status: "True"}
      - action: FailJob
        onExitCodes: {containerName: dunlin, operator: In, values: [2]}
  template:
    metadata:
      labels:
        {{- merge (deepCopy (.Values.podLabels | default dict)) (include "dunlin.labels" . | fromYaml) | toYaml | nindent 8 }}
      annotations:
        {{- merge (deepCopy (.Values.podAnnotations | default dict)) (dict "kubectl.kubernetes.io/default-container" "dunlin") | toYaml | nindent 8 }}
    spec:
      {{- /* With OnFailure, the pod and its logs would be deleted after the last attempt. */}}
      restartPolicy: Never
      terminationGracePeriodSeconds: {{ int64 .Values.job.terminationGracePeriodSeconds }}
      {{- /* A Service named db would otherwise set DB_PORT. */}}
      enableServiceLinks: false
      automountServiceAccountToken: {{ .Values.serviceAccount.automountToken | default false }}
      {{- with include "dunlin.serviceAccountName" . }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      {{- range $field, $value := pick .Values "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- with $value }}
      {{- dict $field . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- with .Values.podSecurityContext }}
      securityContext:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- if or .Values.sidecars .Values.initContainers }}
      initContainers:
        {{- range .Values.sidecars }}
        {{- include "dunlin.container" (list . $sidecarDefaults) | nindent 8 }}
        {{- end }}
        {{- range .Values.initContainers }}
        {{- include "dunlin.container" (list . $defaults) | nindent 8 }}
        {{- end }}
      {{- end }}
      containers:
        - name: dunlin
          {{- with .Values.image }}
          {{- if .digest }}
          image: {{ printf "%s@%s" .repository .digest | quote }}
          {{- else }}
          image: {{ printf "%s:%s" .repository (.tag | default $.Chart.AppVersion) | quote }}
          {{- end }}
          imagePullPolicy: {{ .pullPolicy | default "IfNotPresent" }}
          {{- end }}
          args:
            {{- range $job.args }}
            - {{ include "dunlin.text" . | quote }}
            {{- end }}
          env:
            {{- include "dunlin.env" . | trim | nindent 12 }}
          {{- with .Values.extraEnvFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          {{- range $field, $value := pick .Values "command" "resources" "securityContext" }}
          {{- with $value }}
          {{- dict $field . | toYaml | nindent 10 }}
          {{- end }}
          {{- end }}
          {{- /* A process that is killed for its memory writes no message. */}}
          terminationMessagePolicy: FallbackToLogsOnError
          {{- if or $configMap $settingFiles .Values.extraVolumeMounts }}
          volumeMounts:
            {{- if $configMap }}
            - {name: dunlin-migrations, mountPath: {{ quote .Values.migrations.path }}, readOnly: true}
            {{- end }}
            {{- if $settingFiles }}
            - {name: dunlin-settings, mountPath: /etc/dunlin, readOnly: true}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
        {{- range .Values.extraContainers }}
        {{- include "dunlin.container" (list . $defaults) | nindent 8 }}
        {{- end }}
      {{- if or $configMap $settingFiles .Values.extraVolumes }}
      volumes:
        {{- with $configMap }}
        - name: dunlin-migrations
          configMap:
            name: {{ quote . }}
            {{- with $items }}
            items:
              {{- toYaml . | nindent 14 }}
            {{- end }}
        {{- end }}
        {{- with $settingFiles }}
        - name: dunlin-settings
          projected:
            sources:
              {{- range . }}
              - {{ .kind }}:
                  name: {{ quote .name }}
                  items:
                    - {key: {{ quote .key }}, path: {{ .path }}}
              {{- end }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- end }}
{{- end }}
{{- end }}
