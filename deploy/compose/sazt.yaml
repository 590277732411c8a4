# Settings for the plant and the gateway of docker-compose.yml.
version: 1
listen:
  # These are the container's interfaces. The host publishes them on its loopback alone.
  modbus_monitor: 0.0.0.0:5020
  modbus_control: 0.0.0.0:5021
  mqtt: 0.0.0.0:1883
  http: 0.0.0.0:8030
  modbus_tls: 0.0.0.0:8802
  mqtt_tls: 0.0.0.0:8883
  https: 0.0.0.0:8443
  field_host: plant
  allow_plain: true
