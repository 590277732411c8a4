# Laid over docker-compose.yml, this serves IEC 104 and DNP3, and has some emulated devices speak them.
services:
  plant:
    volumes:
      - ./deploy/compose/sazt-telecontrol.yaml:/etc/sazt.yaml:ro
  gateway:
    ports:
      - 127.0.0.1:${SAZT_IEC104_PORT:-2404}:2404
      - 127.0.0.1:${SAZT_IEC104_MONITOR_PORT:-2405}:2405
      - 127.0.0.1:${SAZT_DNP3_PORT:-20000}:20000
      - 127.0.0.1:${SAZT_DNP3_MONITOR_PORT:-20001}:20001
    volumes:
      - ./deploy/compose/sazt-telecontrol.yaml:/etc/sazt.yaml:ro
