version: 1
on_excess: reject
epoch: 500ms
engine:
  policy: paper
  command: {guarded_share: 0.25}
devices:
  rtu-3:
    modbus: {address: "127.0.0.1:1502", unit_id: 0, timeout: 500ms}
    points:
      flow-3-4: {table: holding, address: 10, type: float32, order: CDAB}
  gen-2:
    modbus: {address: "127.0.0.1:1503", unit_id: 255}
    points:
      setpoint: {table: holding, address: 0, type: int16, scale: 0.1, function: 6}
      output: {table: input, address: 0, type: int16, scale: 0.1, invalid: [-32768]}
  gen-11:
    points:
      setpoint: {topic: site/g11/set, state_topic: site/g11/state, path: sp.mw}
      output: {topic: site/g11/state, path: p.kw, scale: 0.001}
