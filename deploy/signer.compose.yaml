# Beside this file: config/signer.yaml, which listens on 0.0.0.0:50051 and has callers, and its keystore, readable by user 1000.
# POSTGRES_PASSWORD=... RINGSUM_KEYSTORE_PASSWORD=... docker compose -f signer.compose.yaml up -d
name: ringsum-signer
services:
  signer:
    build: { context: .., dockerfile: deploy/Dockerfile }
    image: ringsum
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    command: [ringsum-signer, start, --config=/config/signer.yaml, --data-dir=/data]
    environment:
      RINGSUM_DATABASE_URL: postgres://ringsum@postgres/ringsum
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password}
      RINGSUM_KEYSTORE_PASSWORD: ${RINGSUM_KEYSTORE_PASSWORD:?the keystore needs its password}
    volumes: [./config:/config:ro, data:/data]
    ports: ["127.0.0.1:50051:50051"]
    ulimits: { core: 0 }
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: ringsum
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=ringsum]
      interval: 2s
      retries: 30

volumes:
  data:
  postgres:
