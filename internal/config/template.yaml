# Settings for sazt. Everything but the version has a default, shown here.
# Remove the "# " before a key to change it, then run: sazt config check FILE
version: 1

# emulated, or none to guard only the devices below. For that, start from:
# sazt config init --plant none --grid FILE
# plant: emulated

# A setpoint outside the envelope is clamped, or rejected.
# on_excess: clamp

# internal: the gateway dispatches the plant. external: an outside controller does,
# which is the default with no emulated plant.
# dispatch: internal

# A MATPOWER case or a JSON grid, from this folder. Empty is the built-in grid.
# grid: ""

# The model of plant and engine is AC where the grid has the data and its flow
# solves, and otherwise DC. To insist on one, write "physics: ac" or "physics: dc".

# Times need a unit: 500ms, 2s, 10m.
# epoch: 1s
# poll: 100ms
# stale_after: 2s
# max_skew: 1s
# device_timeout: 1s

# The delays that the engine plans on: live, paper, slow, or a timing.json.
# timing: live
# A generator whose p99 delay is beyond this is not counted on for balancing.
# deadline: 500ms

# listen:
#   modbus_monitor: 127.0.0.1:5020
#   modbus_control: 127.0.0.1:5021
#   mqtt: 127.0.0.1:1883
#   http: 127.0.0.1:8030
#   modbus_tls: 127.0.0.1:8802 # these three open after `sazt certs init`
#   mqtt_tls: 127.0.0.1:8883
#   https: 127.0.0.1:8443
#   iec104: off # for control; `--serve iec104` gives these three 2404, 2405 and 19998
#   iec104_monitor: off
#   iec104_tls: off
#   dnp3: off # for control; `--serve dnp3` gives these three 20000, 20001 and 19999
#   dnp3_monitor: off
#   dnp3_tls: off
#   hosts: [gateway.lab] # further names by which browsers reach the page
#   field_host: 127.0.0.1 # where the emulated plant listens
#   field_mqtt_port: 1884 # of the gateway's broker for devices, with no emulated plant
#   allow_plain: false # true lets other machines reach a listener without TLS

# Clients on IEC 104 and DNP3 are told of a value that has moved by more than this.
# telecontrol:
#   deadband_mw: 0.1
#   deadband_pu: 0.001
#   deadband_hz: 0.005
#   select_timeout: 5s

# audit:
#   max_mib: 256
#   sync: interval # or command, which also survives a power cut
#   sync_interval: 5s

# Every weight and threshold of the model can be set here too.
# engine:
#   policy: robust # or paper, binary, none

# The limits beyond which a voltage or the frequency raises an alarm.
# alarms:
#   min_voltage_pu: 0.9
#   max_voltage_pu: 1.1
#   nominal_hz: 60
#   frequency_band_hz: 0.5

# The limits beyond which no command may take the grid. The shield is on under
# the robust policy alone, unless `enabled` is true or false.
# shield:
#   frequency_band_hz: 0.3
#   max_loading: 1
#   max_surge: 0.05
#   max_open: 2
#   load_margin: 0.06
#   max_relief: 0.1

# What the emulated plant adds.
# emulate:
#   link_delay: 0s
#   link_jitter: 0s
#   device_scan: 0s
#   reactive: false # true adds reactive and voltage meters
#   unprotected: false # true takes away the relays, so that nothing trips
# To have emulated devices speak other protocols, add "protocols: {rtu-1: dnp3, gen-2: iec104}".

# The rest are examples, not defaults.

# A device named here is real. One that has an emulated device's name, as listed
# by `sazt map`, replaces it. Any other may hold any points, given under points or
# in a CSV that points_file names.
# Addresses count from 0, and value = raw * scale + offset.
# devices:
#   rtu-3:
#     modbus: {address: "127.0.0.1:1502", unit_id: 1, timeout: 500ms}
#     points:
#       flow-3-4: {table: holding, address: 10, type: float32, order: CDAB}
#   gen-2:
#     modbus: {address: "127.0.0.1:1503", unit_id: 255}
#     min_write_interval: 1s
#     skip_unchanged: true
#     points:
#       setpoint: {table: holding, address: 0, type: int16, scale: 0.1, function: 6}
#       output: {table: input, address: 0, type: int16, scale: 0.1, invalid: [-32768]}
#   ied-14:
#     stale_after: 15s
#     points:
#       flow-14-15: {topic: site/ied14/power, path: p.kw, scale: 0.001}
# On IEC 104 a device has "iec104: {address, common_address}", and its points "{ioa, type}".
# On DNP3 it has "dnp3: {address, outstation, master}", and its points "{index, type}".

# Injections that may be predicted where the meters leave buses unobservable: a
# list such as [inj-26, inj-30], or auto for just enough of them.
# pseudo_measurements: auto

# An outside MQTT broker, for either side, in place of the embedded one.
# brokers:
#   field: {url: "mqtt://127.0.0.1:11884", username: gateway, password: CHANGE-ME}
