apiVersion: 1
providers:
  - name: Railmend
    type: file
    options:
      path: /etc/grafana/dashboards
