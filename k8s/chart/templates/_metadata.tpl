{{/* The chart's name, or its alias in a parent, which may hold characters that an object's name may not. */}}
{{- define "dunlin.chartName" -}}
{{ .Chart.Name | lower | replace "_" "-" }}
{{- end }}

{{/*
A pod's host name is this, a revision's suffix and a shard's index: at most 63 characters, with no dot.
The hash keeps apart long names that start alike.
*/}}
{{- define "dunlin.fullname" -}}
{{- $name := .Values.fullnameOverride | default (printf "%s-%s" .Release.Name (include "dunlin.chartName" .)) | replace "." "-" }}
{{- if gt (len $name) 48 }}
{{- printf "%s-%s" ($name | trunc 39) (sha256sum $name | trunc 8) }}
{{- else }}
{{- $name }}
{{- end }}
{{- end }}

{{/* A Job cannot be changed, so one that is no hook needs a new name. Under `helm template` the revision is always 1. */}}
{{- define "dunlin.jobName" -}}
{{- include "dunlin.fullname" . }}
{{- if not (or .Values.hook.enabled .Values.argocd.enabled) -}}
-{{ list .Release.Revision .Chart.Version .Values | toJson | sha256sum | trunc 8 }}
{{- end }}
{{- end }}

{{- define "dunlin.serviceAccountName" -}}
{{- .Values.serviceAccount.name | default (ternary (include "dunlin.fullname" .) "" (not (empty .Values.serviceAccount.create))) }}
{{- end }}

{{- define "dunlin.labels" -}}
app.kubernetes.io/name: {{ include "dunlin.chartName" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: migrations
app.kubernetes.io/managed-by: {{ .Release.Service | quote }}
{{- end }}

{{/*
Takes root, name, annotations, and for a Job isJob and events. Hooks run before a release's ordinary objects exist, so
whatever the Jobs need is a hook too, of a lower weight and for the events of both.
*/}}
{{- define "dunlin.metadata" -}}
{{- $values := .root.Values }}
{{- $annotations := deepCopy (.annotations | default dict) }}
{{- $weight := sub (int64 $values.hook.weight) (ternary 0 1 (not (empty .isJob))) | toString }}
{{- if $values.hook.enabled }}
{{- $policy := list "before-hook-creation" }}
{{- if $values.hook.deleteSucceeded }}{{ $policy = append $policy "hook-succeeded" }}{{ end }}
{{- $events := $values.hook.events }}
{{- if ($values.rollback).args }}{{ $events = append $events $values.rollback.event | uniq }}{{ end }}
{{- $_ := set $annotations "helm.sh/hook" (.events | default $events | join ",") }}
{{- $_ := set $annotations "helm.sh/hook-weight" $weight }}
{{- $_ := set $annotations "helm.sh/hook-delete-policy" (join "," $policy) }}
{{- end }}
{{- if $values.argocd.enabled }}
{{- /* Only the Job goes on success: a ConfigMap has "succeeded" as soon as it exists. */}}
{{- $policy := list "BeforeHookCreation" }}
{{- if and .isJob $values.hook.deleteSucceeded }}{{ $policy = append $policy "HookSucceeded" }}{{ end }}
{{- $_ := set $annotations "argocd.argoproj.io/hook" $values.argocd.phase }}
{{- $_ := set $annotations "argocd.argoproj.io/sync-wave" $weight }}
{{- $_ := set $annotations "argocd.argoproj.io/hook-delete-policy" (join "," $policy) }}
{{- end -}}
name: {{ .name | quote }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "dunlin.labels" .root | nindent 2 }}
{{- with $annotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
