# Beside this file: config/relayminer.yaml, which listens on 0.0.0.0:8545, and config/keyring-file/, readable by user 1000.
# POSTGRES_PASSWORD=... RINGSUM_KEYRING_PASSWORD=... docker compose -f relayminer.compose.yaml up -d
name: ringsum-relayminer
services:
  relayminer:
    build: { context: .., dockerfile: deploy/Dockerfile }
    image: ringsum
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    command:
      [ringsum-relayminer, start, --config=/config/relayminer.yaml, --home=/config, "--chain-id=${CHAIN_ID:-pocket}"]
    environment:
      RINGSUM_DATABASE_URL: postgres://ringsum@postgres/ringsum
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password}
      RINGSUM_KEYRING_PASSWORD: ${RINGSUM_KEYRING_PASSWORD:?the keyring needs its password}
    volumes: [./config:/config:ro]
    ports: ["8545:8545"]
    stop_grace_period: 30s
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
  postgres:
