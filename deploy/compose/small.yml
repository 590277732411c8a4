# Laid over docker-compose.yml, this gives the gateway the means of a small computer, and stops it with a summary.
services:
  gateway:
    command: [gateway, --config, /etc/sazt.yaml, --field, /plant/field.json, --json, --epochs, "${SAZT_EPOCHS:-60}"]
    restart: "no"
    cpus: 0.25
    mem_limit: 128m
    memswap_limit: 128m
