# Three NATS nodes, two engines and two zones, before one plant. See docs/deployment.md.

x-sazt: &sazt
  build:
    context: ../..
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26}
      GOPROXY: ${SAZT_GOPROXY:-}
      MOUNT_POINTS: >-
        /nodes/authority /nodes/nats-1 /nodes/nats-2 /nodes/nats-3
        /nodes/engine-a /nodes/engine-b /nodes/west /nodes/east
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # The name of a stopped service must not be looked up outside, where anyone might answer.
  dns: [127.0.0.1]
  restart: unless-stopped
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}

x-settings: &settings ./cluster.yaml:/etc/sazt.yaml:ro

x-nats: &nats
  <<: *sazt
  depends_on:
    enrol: {condition: service_completed_successfully}
  networks: [cluster]
  healthcheck: {test: [CMD, sazt, health, --tcp, "127.0.0.1:4222"]}

x-engine: &engine
  <<: *sazt
  depends_on:
    enrol: {condition: service_completed_successfully}
  networks: [cluster, control]

x-edge: &edge
  <<: *sazt
  depends_on:
    enrol: {condition: service_completed_successfully}
    plant: {condition: service_healthy}
  networks: [field, cluster, control]

services:
  # Only this service sees the authority's key, or the volume of more than one node.
  enrol:
    <<: *sazt
    command: [certs, cluster, --config, /etc/sazt.yaml, --out, /nodes]
    restart: "no"
    network_mode: none
    healthcheck: {disable: true}
    volumes:
      - *settings
      - authority:/nodes/authority
      - nats-1:/nodes/nats-1
      - nats-2:/nodes/nats-2
      - nats-3:/nodes/nats-3
      - engine-a:/nodes/engine-a
      - engine-b:/nodes/engine-b
      - west:/nodes/west
      - east:/nodes/east

  plant:
    <<: *sazt
    command: [plant, --config, /etc/sazt.yaml, --record, --scenario, "${SAZT_SCENARIO:-fdia}"]
    networks: [field]
    volumes: [*settings, "plant:/.sazt"]

  nats-1:
    <<: *nats
    command: [nats, nats-1, --config, /etc/sazt.yaml]
    volumes: [*settings, "nats-1:/.sazt"]

  nats-2:
    <<: *nats
    command: [nats, nats-2, --config, /etc/sazt.yaml]
    volumes: [*settings, "nats-2:/.sazt"]

  nats-3:
    <<: *nats
    command: [nats, nats-3, --config, /etc/sazt.yaml]
    volumes: [*settings, "nats-3:/.sazt"]

  engine-a:
    <<: *engine
    command: [engine, engine-a, --config, /etc/sazt.yaml]
    ports: ["127.0.0.1:${SAZT_ENGINE_A_PORT:-8030}:8030"]
    volumes: [*settings, "engine-a:/.sazt"]

  engine-b:
    <<: *engine
    command: [engine, engine-b, --config, /etc/sazt.yaml]
    ports: ["127.0.0.1:${SAZT_ENGINE_B_PORT:-8031}:8030"]
    volumes: [*settings, "engine-b:/.sazt"]

  west:
    <<: *edge
    command: [gateway, --zone, west, --config, /etc/sazt.yaml, --field, /plant/field.json]
    ports:
      - 127.0.0.1:${SAZT_WEST_MONITOR_PORT:-5020}:5020
      - 127.0.0.1:${SAZT_WEST_CONTROL_PORT:-5021}:5021
      - 127.0.0.1:${SAZT_WEST_MQTT_PORT:-1883}:1883
      - 127.0.0.1:${SAZT_WEST_HTTP_PORT:-8040}:8030
    volumes: [*settings, "plant:/plant:ro", "west:/.sazt"]

  east:
    <<: *edge
    command: [gateway, --zone, east, --config, /etc/sazt.yaml, --field, /plant/field.json]
    ports:
      - 127.0.0.1:${SAZT_EAST_MONITOR_PORT:-5030}:5020
      - 127.0.0.1:${SAZT_EAST_CONTROL_PORT:-5031}:5021
      - 127.0.0.1:${SAZT_EAST_MQTT_PORT:-1893}:1883
      - 127.0.0.1:${SAZT_EAST_HTTP_PORT:-8041}:8030
    volumes: [*settings, "plant:/plant:ro", "east:/.sazt"]

networks:
  field: {internal: true}
  cluster: {internal: true}
  control: {}

volumes:
  authority: {}
  plant: {}
  nats-1: {}
  nats-2: {}
  nats-3: {}
  engine-a: {}
  engine-b: {}
  west: {}
  east: {}
