# gen-2 is the PLC in plc.py. Everything else stays emulated.
version: 1
devices:
  gen-2:
    modbus: {address: "127.0.0.1:1503", unit_id: 255}
    points:
      setpoint: {table: holding, address: 0, type: int16, scale: 0.1, function: 6}
      output: {table: input, address: 0, type: int16, scale: 0.1, invalid: [-32768]}
