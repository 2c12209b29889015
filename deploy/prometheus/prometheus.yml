global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: railmend
    authorization:
      credentials_file: /run/secrets/railmend_key
    static_configs:
      - targets: ["api:8000"]
