apiVersion: v1
kind: Service
{{ include "weir.metadata" (dict "root" . "name" (include "weir.adminName" .) "component" "admin") }}
spec:
  type: ClusterIP
  selector: {{- include "weir.podSelector" . | nindent 4 }}
  ports:
    - name: admin
      port: {{ (include "weir.listeners" . | fromYaml).admin.port }}
      targetPort: admin
