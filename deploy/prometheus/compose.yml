# For the Compose file, where the proxy is the service `proxy`.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: context-codec
    static_configs:
      - targets: ["proxy:9484"]
