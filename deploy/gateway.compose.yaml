# Beside this file: config/gateway.yaml, readable by user 1000, with `redis_config: { address: valkey:6379 }`
# and, to count usage, `data_dir: /data`.
# docker compose -f gateway.compose.yaml up -d
name: ringsum-gateway
services:
  gateway:
    build: { context: .., dockerfile: deploy/Dockerfile }
    image: ringsum
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    command: [ringsum-gateway, start, --config=/config/gateway.yaml, --home=/config]
    environment: [RINGSUM_KEYRING_PASSWORD, RINGSUM_ADMIN_TOKEN]
    volumes: [./config:/config:ro, data:/data]
    # Whoever can reach it spends the stake. Open it wider once the file has api_keys.
    ports: ["127.0.0.1:3069:3069"]
    stop_grace_period: 35s
    depends_on: [valkey]

  # It stores nothing, and has no port outside this network.
  valkey:
    image: valkey/valkey:8
    command: [valkey-server, --save, ""]
    read_only: true
    restart: unless-stopped

volumes:
  data:
