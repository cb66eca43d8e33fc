{{/*
Every file that Dunlin reads a setting from: the variable that names it, and the Secret or ConfigMap and key that hold
it. The variables, the volume and its mount all come from this one list.
*/}}
{{- define "dunlin.settingFiles" -}}
{{- $own := include "dunlin.fullname" . }}
{{- $files := list }}
{{- $secret := .Values.database.existingSecret }}
{{- if $secret.name }}
{{- $passwordKey := or $secret.passwordKey $secret.userKey $secret.urlKey | empty | ternary "password" $secret.passwordKey }}
{{- range $variable, $key := dict "DB_PASSWORD_FILE" $passwordKey "DB_USER_FILE" $secret.userKey "DB_URL_FILE" $secret.urlKey }}
{{- if $key }}{{ $files = append $files (list $variable "secret" $secret.name $key) }}{{ end }}
{{- end }}
{{- end }}
{{- if .Values.database.password }}{{ $files = append $files (list "DB_PASSWORD_FILE" "secret" $own "password") }}{{ end }}
{{- if .Values.database.url }}{{ $files = append $files (list "DB_URL_FILE" "secret" $own "url") }}{{ end }}

{{- with .Values.database.tls.ca }}
{{- if .existingSecret }}{{ $files = append $files (list "DB_SSLROOTCERT" "secret" .existingSecret .key) }}{{ end }}
{{- if .existingConfigMap }}{{ $files = append $files (list "DB_SSLROOTCERT" "configMap" .existingConfigMap .key) }}{{ end }}
{{- end }}
{{- with .Values.database.tls.client }}
{{- if .existingSecret }}
{{- $files = append $files (list "DB_SSLCERT" "secret" .existingSecret .certificateKey) }}
{{- $files = append $files (list "DB_SSLKEY" "secret" .existingSecret .privateKeyKey) }}
{{- end }}
{{- end }}

{{- if .Values.targets.urls }}{{ $files = append $files (list "DUNLIN_TARGETS" "secret" $own "targets") }}{{ end }}
{{- with .Values.targets.existingSecret }}
{{- if .name }}{{ $files = append $files (list "DUNLIN_TARGETS" "secret" .name .key) }}{{ end }}
{{- end }}

{{- range $files }}
- variable: {{ index . 0 }}
  kind: {{ index . 1 }}
  name: {{ index . 2 | quote }}
  key: {{ index . 3 | quote }}
  path: {{ index . 0 | trimSuffix "_FILE" | trimPrefix "DB_" | trimPrefix "DUNLIN_" | lower }}
{{- else }}
[]
{{- end }}
{{- end }}

{{/* Numbers in a values file are floats, which would print as 2.0240101e+07. */}}
{{- define "dunlin.text" -}}
{{- if kindIs "float64" . }}{{ int64 . }}{{ else if not (kindIs "invalid" .) }}{{ . }}{{ end }}
{{- end }}

{{/* A ConfigMap's key cannot hold a slash. The hash keeps apart a/b_c and a_b/c. */}}
{{- define "dunlin.fileKey" -}}
{{- if contains "/" . }}{{ replace "/" "_" . | trunc 236 }}.{{ sha256sum . | trunc 16 }}{{ else }}{{ . }}{{ end }}
{{- end }}

{{/* Takes migrations.path and a list of paths that may start from it. Gives them absolute, with colons between. */}}
{{- define "dunlin.paths" -}}
{{- $paths := list }}
{{- range last . | default list | compact }}
{{- $paths = append $paths (isAbs . | ternary . (print (first $) "/" .) | clean) }}
{{- end }}
{{- join ":" $paths }}
{{- end }}

{{- define "dunlin.env" -}}
{{- $migrations := .Values.migrations }}
{{- $database := .Values.database }}
{{- $targets := .Values.targets }}
{{- $variables := dict
  "DB_DRIVER" $database.driver
  "DB_HOST" $database.host
  "DB_PORT" $database.port
  "DB_NAME" $database.name
  "DB_USER" $database.user
  "DB_SCHEMA" $database.schema
  "DB_PARAMS" $database.params
  "DB_TIMEOUT" $database.timeout
  "DB_SSLMODE" $database.tls.mode
  "MIGRATIONS_DIR" $migrations.path
  "DUNLIN_LAYOUT" $migrations.layout
  "DUNLIN_EXTRA_PATH" (include "dunlin.paths" (list $migrations.path $migrations.extraPaths))
  "DUNLIN_REPEATABLE" (include "dunlin.paths" (list $migrations.path $migrations.repeatable))
  "DUNLIN_BEFORE_SQL" (include "dunlin.paths" (list $migrations.path (list $migrations.beforeSql)))
  "DUNLIN_AFTER_SQL" (include "dunlin.paths" (list $migrations.path (list $migrations.afterSql)))
  "DUNLIN_SCHEMAS" $targets.schemas
  "DUNLIN_DATABASES" $targets.databases
  "DUNLIN_JOBS" $targets.jobs
  "DUNLIN_ON_EXIT_POST" .Values.onExitPost
}}
{{- if $migrations.recursive }}{{ $_ := set $variables "DUNLIN_RECURSIVE" "true" }}{{ end }}
{{- if $migrations.singleTransaction }}{{ $_ := set $variables "DUNLIN_SINGLE_TRANSACTION" "true" }}{{ end }}
{{- if $targets.failFast }}{{ $_ := set $variables "DUNLIN_FAIL_FAST" "true" }}{{ end }}
{{- if gt (int $targets.shards) 1 }}{{ $_ := set $variables "DUNLIN_SHARD" $targets.shards }}{{ end }}
{{- range include "dunlin.settingFiles" . | fromYamlArray }}
{{- $_ := set $variables .variable (print "/etc/dunlin/" .path) }}
{{- end }}
{{- /* Server-side apply refuses a name that comes twice. */}}
{{- range .Values.extraEnv }}{{ $_ := unset $variables .name }}{{ end }}
{{- range $name, $value := $variables }}
{{- with include "dunlin.text" $value }}
- name: {{ $name }}
  {{- /* Kubernetes would expand $(NAME), and turn $$ into $. */}}
  value: {{ replace "$" "$$" . | quote }}
{{- end }}
{{- end }}
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes a user's container, and the fields to add where it lacks them. Gives an item of a list. */}}
{{- define "dunlin.container" -}}
{{- $container := deepCopy (first .) }}
{{- range $field, $value := last . }}
{{- if and $value (not (hasKey $container $field)) }}{{ $_ := set $container $field $value }}{{ end }}
{{- end }}
{{- list $container | toYaml }}
{{- end }}
