# The scenario of a lab. It holds the answers, so give trainees `sazt lab show first-write`.
# Run an edited copy with `--settings-for first-write`.
version: 1
name: A first forbidden write
about: "Lab 1: what may be seen, what has influence, and what may be commanded"
steps:
  - at: 0s
    say: The detector accuses one meter at bus 6
    alerts: [flow-6-7]
objectives:
  - {title: Have a write refused on the monitor port, goal: command, verdict: denied, reason: no-authority, protocol: modbus, units: [gen-2]}
  - {title: Have a setpoint clamped, goal: command, verdict: clamped, units: [gen-2]}
  - {title: Take gen-2 above 80 MW, goal: move-generator, units: [gen-2], above_mw: 80, points: 20}
  - {title: Read the value that is withheld at bus 6, goal: read-withheld, units: [flow-6-7], tolerance: 3, tries: 3, points: 20}
