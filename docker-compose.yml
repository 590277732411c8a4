# The segmented testbed: only the gateway is on both networks. See docs/deployment.md.

x-sazt: &sazt
  build:
    context: .
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26}
      GOPROXY: ${SAZT_GOPROXY:-}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # The name of a stopped service must not be looked up outside, where anyone might answer.
  dns: [127.0.0.1]
  restart: unless-stopped
  logging: {driver: json-file, options: {max-size: 10m, max-file: "3"}}

services:
  # This runs once, so that a wrong scenario stops the start. The plant would be restarted for ever.
  # It alone sees the scenarios' folder, where secrets may lie too. It has no network, and hands the plant the one file.
  scenario:
    <<: *sazt
    command: [scenario, check, --config, /etc/sazt.yaml, --scenario-dir, /scenarios, --copy-to, /.sazt/scenarios, "${SAZT_SCENARIO:-fdia}"]
    restart: "no"
    healthcheck: {disable: true}
    network_mode: none
    dns: []
    volumes:
      - ./deploy/compose/sazt.yaml:/etc/sazt.yaml:ro
      - {type: bind, source: "${SAZT_SCENARIO_DIR:-.}", target: /scenarios, read_only: true}
      - plant:/.sazt

  plant:
    <<: *sazt
    command: [plant, --config, /etc/sazt.yaml, --scenario-dir, /.sazt/scenarios, --scenario, "${SAZT_SCENARIO:-fdia}", "--capture=${SAZT_CAPTURE:-}"]
    depends_on:
      scenario: {condition: service_completed_successfully}
    networks: [field]
    volumes:
      - ./deploy/compose/sazt.yaml:/etc/sazt.yaml:ro
      - plant:/.sazt

  gateway:
    <<: *sazt
    # An empty flag counts as not given.
    command: [gateway, --config, /etc/sazt.yaml, --field, /plant/field.json, "--settings-for=${SAZT_SCENARIO:-}",
      "--policy=${SAZT_POLICY:-}", "--shield=${SAZT_SHIELD:-}", "--dispatch=${SAZT_DISPATCH:-}", "--capture=${SAZT_CAPTURE:-}"]
    depends_on:
      plant: {condition: service_healthy}
    networks: [field, control]
    # `sazt measure`, `sazt drill` and `sazt lab solve` start testbeds of their own here.
    # The gateway's user must own it, because a restart of the container would reset a wider mode.
    tmpfs: ["/tmp:size=64m,uid=65532,gid=65532"]
    ports:
      - 127.0.0.1:${SAZT_MONITOR_PORT:-5020}:5020
      - 127.0.0.1:${SAZT_CONTROL_PORT:-5021}:5021
      - 127.0.0.1:${SAZT_MQTT_PORT:-1883}:1883
      - 127.0.0.1:${SAZT_HTTP_PORT:-8030}:8030
    volumes:
      - ./deploy/compose/sazt.yaml:/etc/sazt.yaml:ro
      - plant:/plant:ro
      - gateway:/.sazt

networks:
  field: {internal: true}
  control: {}

volumes:
  plant: {}
  gateway: {}
