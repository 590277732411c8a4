# Both brokers are the Mosquitto of mosquitto.conf. passwords.sh makes the secrets.
version: 1
brokers:
  control: {url: "mqtt://127.0.0.1:11883", username: gateway, password_file: secrets/control-gateway}
  field: {url: "mqtt://127.0.0.1:11884", username: gateway, password_file: secrets/field}
