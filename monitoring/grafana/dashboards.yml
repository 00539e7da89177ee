apiVersion: 1
providers:
  - name: panestream
    type: file
    options:
      path: /etc/grafana/dashboards
