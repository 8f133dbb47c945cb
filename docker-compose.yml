# docker compose up --scale worker=8
# To serve other machines, set HESTON_API_KEYS and HESTON_BIND=0.0.0.0, for example in a file .env.
name: heston

x-heston: &heston
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  volumes: ["kernels:/var/cache/heston"]
  depends_on:
    redis: { condition: service_healthy }

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 3
  start_period: 120s # the first start compiles the kernels

services:
  redis:
    image: redis:7-alpine
    command: >-
      redis-server --port 6379 --appendonly yes --appendfsync always --save ""
      --maxmemory ${HESTON_MAX_STORE_BYTES:-4gb} --maxmemory-policy noeviction
    user: redis
    restart: unless-stopped
    stop_grace_period: 30s
    volumes: ["jobs:/data"]
    healthcheck:
      <<: *health
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 2s

  api:
    <<: *heston
    # It may do without keys only while HESTON_BIND is unset, and its port so published on loopback.
    command: heston serve --port 8000 --workers 0 --allow-public-without-keys ${HESTON_BIND:+--no-allow-public-without-keys}
    ports: ["${HESTON_BIND:-127.0.0.1}:${HESTON_PORT:-8000}:8000"]
    environment:
      HESTON_REDIS_URL: redis://redis:6379
      HESTON_API_KEYS: ${HESTON_API_KEYS:-}
      HESTON_ALLOWED_ORIGINS: ${HESTON_ALLOWED_ORIGINS:-}
      HESTON_PUBLIC_URL: ${HESTON_PUBLIC_URL:-}
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]

  worker:
    <<: *heston
    command: heston worker
    # One process for each CPU of the quota.
    deploy:
      replicas: 2
      resources:
        limits: { cpus: "1" }
    environment:
      HESTON_REDIS_URL: redis://redis:6379
    healthcheck:
      <<: *health
      test: [CMD, heston, check-worker]

volumes:
  jobs:
  kernels:
