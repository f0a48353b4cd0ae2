# export REDIS_PASSWORD=$(openssl rand -hex 16)
# docker compose -f deploy/compose.yaml up --build --detach
name: intgarch

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  intgarch:
    <<: *hardened
    image: intgarch:0.2.0
    build: {context: .., dockerfile: deploy/Dockerfile}
    environment:
      REDIS_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379
    volumes: ["./config.yaml:/etc/intgarch/config.yaml:ro"]
    tmpfs: [/tmp]
    ports: ["127.0.0.1:8080:8080"]
    depends_on:
      redis: {condition: service_healthy}
    stop_grace_period: 30s  # to save the open day

  redis:
    <<: *hardened
    image: redis:7
    user: redis
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 5m  # a large append-only file is slow to load
    volumes: ["redis:/data"]
    ports: ["127.0.0.1:6379:6379"]

volumes:
  redis:
