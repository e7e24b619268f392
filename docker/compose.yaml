# `docker compose up`: the service and two simulated sites, at http://127.0.0.1:8000.
# `docker compose --profile cluster up` adds NATS and two workers, at ports 8001 and 8002.

x-isobit: &isobit
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    ISOBIT_TOKEN: ${ISOBIT_TOKEN:-demo}
    ISOBIT_READ_TOKEN: ${ISOBIT_READ_TOKEN:-}
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-simulator: &simulator
  <<: *isobit
  healthcheck:
    disable: true
  depends_on:
    service:
      condition: service_healthy

x-worker: &worker
  <<: *isobit
  profiles: [cluster]
  command: >-
    serve /sites/l-shape/site.toml /sites/lake/site.toml
    --host 0.0.0.0 --port 8000 --clock data --retain 2d --nats nats://nats:4222
  networks:
    default:
      aliases: [workers]
  depends_on:
    nats:
      condition: service_healthy

x-cluster-simulator: &cluster-simulator
  <<: *simulator
  profiles: [cluster]
  depends_on:
    worker-1:
      condition: service_healthy

services:
  service:
    <<: *isobit
    command: >-
      serve /sites/l-shape/site.toml /sites/lake/site.toml
      --host 0.0.0.0 --port 8000 --clock data --retain 2d --data /data
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]

  l-shape-sensors:
    <<: *simulator
    command: >-
      simulate /sites/l-shape/site.toml --url http://service:8000 --speed 20 --seed 460
      --initial 0 --leak 0.25 --leak-from 100s --leak-lasts 5min

  lake-sensors:
    <<: *simulator
    command: simulate /sites/lake/site.toml --url http://service:8000 --speed 3600

  nats:
    image: nats:2.12-alpine
    profiles: [cluster]
    command: nats-server --config /etc/nats/isobit.conf
    restart: unless-stopped
    volumes: ["./nats.conf:/etc/nats/isobit.conf:ro", "nats:/data"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:8222/healthz"]
      interval: 2s
      retries: 30

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:8001:8000"]

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:8002:8000"]

  cluster-l-shape-sensors:
    <<: *cluster-simulator
    command: >-
      simulate /sites/l-shape/site.toml --url http://workers:8000 --speed 20 --seed 460
      --initial 0 --leak 0.25 --leak-from 100s --leak-lasts 5min

  cluster-lake-sensors:
    <<: *cluster-simulator
    command: simulate /sites/lake/site.toml --url http://workers:8000 --speed 3600

volumes:
  data:
  nats:
