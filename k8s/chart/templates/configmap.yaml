{{- if .Values.migrations.files }}
{{- $text := dict }}
{{- $binary := dict }}
{{- range $name, $sql := .Values.migrations.files }}
{{- /* YAML cannot carry bytes that are not UTF-8, which match U+FFFD, and Helm deletes "<no value>" from its output. */}}
{{- $_ := set (regexMatch `\x{FFFD}|<no value>` $sql | ternary $binary $text) (include "dunlin.fileKey" $name) $sql }}
{{- end -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- /* A client-side apply copies the object into an annotation, which holds only 256 KiB. */}}
  {{- $annotations := empty .Values.argocd.enabled | ternary dict (dict "argocd.argoproj.io/sync-options" "ServerSideApply=true") }}
  {{- include "dunlin.metadata" (dict "root" . "name" (include "dunlin.fullname" .) "annotations" $annotations) | nindent 2 }}
{{- with $text }}
data:
  {{- range $name, $sql := . }}
  {{ quote $name }}: {{ quote $sql }}
  {{- end }}
{{- end }}
{{- with $binary }}
binaryData:
  {{- range $name, $sql := . }}
  {{ quote $name }}: {{ b64enc $sql | quote }}
  {{- end }}
{{- end }}
{{- end }}
