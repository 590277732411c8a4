# Settings for sazt in front of a plant of your own.
# `sazt config init -` shows every other key.
version: 1

# No plant is emulated, so the only meters are those that the devices hold.
plant: none

# A MATPOWER case or a JSON grid, from this folder. Empty is the built-in grid.
grid: %s

# Nothing is written to a device unless a client asks. With internal, the
# gateway dispatches the generators itself.
dispatch: external

# `sazt commission --config sazt.yaml --out site.json` checks the wiring, and
# writes how the plant's line data differs from the grid's.
# calibration: site.json

# Where the meters leave buses unobservable, predicted injections may stand in.
# pseudo_measurements: auto

# Clients are served on Modbus and MQTT, and with `--serve iec104,dnp3` on those too.

devices:
  simulator: # any name
    modbus: {address: "127.0.0.1:502", unit_id: 1}
    # Or, with an ioa or an index for each point in place of its address:
    # iec104: {address: "127.0.0.1:2404", common_address: 1}
    # dnp3: {address: "127.0.0.1:20000", outstation: 10, master: 1}
    # Give each point that the device holds its address, counting from 0. A row
    # left blank is not wired. Values are float32 in input registers, setpoints
    # are in holding registers, and contacts are discrete inputs, unless the row
    # says otherwise. A breaker is written only if its command's row has an
    # address, which is a coil's. Any client with the control role can then switch it.
    points_file: %s
