# Laid over docker-compose.yml, this publishes the TLS ports, and the own ports of 30 trainees. See docs/class.md.
services:
  gateway:
    ports:
      - 127.0.0.1:5100-5159:5100-5159
      - 127.0.0.1:8802:8802
      - 127.0.0.1:8883:8883
      - 127.0.0.1:8443:8443
