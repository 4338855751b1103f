apiVersion: 1
providers:
- name: exergon
  folder: Exergon
  type: file
  options:
    path: /etc/grafana/provisioning/dashboards/exergon
