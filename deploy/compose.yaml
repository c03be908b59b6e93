# docker compose -f deploy/compose.yaml up --build
# Every published port is on loopback: the proxy on 8484, Prometheus on 9090, Grafana on 3000.
name: context-codec

services:
  proxy:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      CONTEXT_CODEC_POLICY: /etc/context-codec/policy.toml
      CONTEXT_CODEC_REDIS: redis://redis:6379
      # Passed on from your shell, if set there.
      CONTEXT_CODEC_UPSTREAM:
      CONTEXT_CODEC_SHADOW:
      CONTEXT_CODEC_INSPECTOR:
      CONTEXT_CODEC_INSPECTOR_TOKEN:
    ports:
      - 127.0.0.1:8484:8484
      - 127.0.0.1:9484:9484
    volumes:
      # The folder, not the file: an editor that saves by renaming would detach a mounted file.
      - ./policy:/etc/context-codec:ro
    networks: [default, state]
    depends_on: [redis]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Longer than --drain-timeout, so that streams finish.
    stop_grace_period: 630s
    restart: unless-stopped

  # Holds words from conversations, so only the proxy can reach it and nothing is written to disk.
  redis:
    image: redis:7.4-alpine
    command: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
    networks: [state]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./prometheus/compose.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      # Read-only and without accounts, so there is no default password to forget.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/context-codec.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
    restart: unless-stopped

networks:
  state:
    internal: true

volumes:
  prometheus:
