# Settings for every node of this folder's docker-compose.yml.
version: 1
listen:
  # These are the container's interfaces. The host publishes them on its loopback alone.
  modbus_monitor: 0.0.0.0:5020
  modbus_control: 0.0.0.0:5021
  mqtt: 0.0.0.0:1883
  http: 0.0.0.0:8030
  field_host: plant
  allow_plain: true
cluster:
  nats:
    nats-1: {address: "nats-1:4222", route: "nats-1:6222"}
    nats-2: {address: "nats-2:4222", route: "nats-2:6222"}
    nats-3: {address: "nats-3:4222", route: "nats-3:6222"}
  engines: [engine-a, engine-b]
  zones:
    west: [system, gen-1, gen-2, gen-5, gen-8, rtu-1, rtu-2, rtu-3, rtu-4, rtu-5, rtu-6, rtu-7, rtu-8, rtu-28]
    east: [gen-11, gen-13, ied-9, ied-10, ied-11, ied-12, ied-13, ied-14, ied-15, ied-16,
           ied-18, ied-19, ied-21, ied-22, ied-23, ied-24, ied-25, ied-27, ied-29]
