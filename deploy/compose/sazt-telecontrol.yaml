# The settings of sazt.yaml, with IEC 104 and DNP3 on both sides. telecontrol.yml uses them.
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
  iec104: 0.0.0.0:2404
  iec104_monitor: 0.0.0.0:2405
  iec104_tls: 0.0.0.0:19998
  dnp3: 0.0.0.0:20000
  dnp3_monitor: 0.0.0.0:20001
  dnp3_tls: 0.0.0.0:19999
  field_host: plant
  allow_plain: true
emulate:
  protocols: {rtu-1: dnp3, rtu-2: iec104, gen-5: iec104, gen-8: dnp3}
