{{/* What the schema cannot say, or not in words that name the fix. */}}
{{- define "dunlin.check" -}}
{{- $database := .Values.database }}
{{- $secret := $database.existingSecret }}
{{- $targets := .Values.targets }}

{{- $hasUrl := or $database.url $secret.urlKey }}
{{- $isFile := and (eq (toString $database.driver) "sqlite") $database.name }}
{{- if not (or $database.host $hasUrl $isFile $targets.urls $targets.existingSecret.name .Values.extraEnv .Values.extraEnvFrom) }}
{{- fail "no database is configured: set database.host, database.url or database.existingSecret.urlKey" }}
{{- end }}
{{- if and $hasUrl (or $database.host $database.port $database.name) }}
{{- fail "the database's URL would override database.host, database.port and database.name: set either the URL or those" }}
{{- end }}
{{- if and (not $secret.name) (or $secret.passwordKey $secret.userKey $secret.urlKey) }}
{{- fail "database.existingSecret names a key but no Secret: set database.existingSecret.name" }}
{{- end }}
{{- if and $secret.name (or $database.password $database.url) }}
{{- fail "set either database.existingSecret, or database.password and database.url" }}
{{- end }}
{{- if and $secret.userKey $database.user }}
{{- fail "set either database.user or database.existingSecret.userKey" }}
{{- end }}
{{- if and $database.tls.ca.existingSecret $database.tls.ca.existingConfigMap }}
{{- fail "set either database.tls.ca.existingSecret or database.tls.ca.existingConfigMap" }}
{{- end }}

{{- if and .Values.migrations.files .Values.migrations.existingConfigMap }}
{{- fail "set either migrations.files or migrations.existingConfigMap" }}
{{- end }}
{{- if and .Values.migrations.items (not .Values.migrations.existingConfigMap) }}
{{- fail "migrations.items names keys but no ConfigMap: set migrations.existingConfigMap" }}
{{- end }}
{{- $bytes := 0 }}
{{- range .Values.migrations.files }}{{ $bytes = add $bytes (len .) }}{{ end }}
{{- if gt $bytes 1048576 }}
{{- fail (printf "migrations.files holds %d bytes, but a ConfigMap holds at most 1 MiB (1048576). Bake the files into an image (FROM dunlin, COPY migrations /migrations) and set image.repository" $bytes) }}
{{- end }}

{{- if and (.Values.rollback).args (or .Values.argocd.enabled (not .Values.hook.enabled)) }}
{{- fail "rollback.args runs as a Helm hook: it needs hook.enabled, and cannot be used with argocd.enabled" }}
{{- end }}

{{- if and $targets.urls $targets.existingSecret.name }}
{{- fail "set either targets.urls or targets.existingSecret" }}
{{- end }}
{{- $hasTargets := or $targets.schemas $targets.databases $targets.urls $targets.existingSecret.name }}
{{- if and (gt (int $targets.shards) 1) (not $hasTargets) }}
{{- fail "targets.shards needs targets to split: set targets.schemas, targets.databases, targets.urls or targets.existingSecret" }}
{{- end }}
{{- end }}
