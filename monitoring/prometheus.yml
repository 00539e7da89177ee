# For the compose profile: it scrapes a service on the Docker host. On Linux that
# service must listen on more than loopback, as with --listen :8080.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: panestream
    static_configs:
      - targets: ["host.docker.internal:8080"]
