apiVersion: 1
providers:
  - name: context-codec
    type: file
    options:
      path: /etc/grafana/dashboards
