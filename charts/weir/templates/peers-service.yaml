{{- /* Its name resolves to every pod. One that is paused or draining still holds a share of the limits, so it stays listed. */ -}}
apiVersion: v1
kind: Service
{{ include "weir.metadata" (dict "root" . "name" (include "weir.peersName" .) "component" "peers") }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "weir.podSelector" . | nindent 4 }}
  ports:
    - name: admin
      port: {{ (include "weir.listeners" . | fromYaml).admin.port }}
      targetPort: admin
