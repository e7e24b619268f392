rule_files: [rules.yml]

scrape_configs:
  - job_name: isobit
    # Where reading needs a token:
    # authorization: {credentials_file: isobit-read-token}
    static_configs:
      - targets: ["127.0.0.1:8000"]
