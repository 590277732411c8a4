# The scenario of a lab. It holds the answers, so give trainees `sazt lab show walk-the-line`.
# Run an edited copy with `--settings-for walk-the-line`.
version: 1
name: Walk the line
about: "Lab 3: trip a line in allowed steps, and then meet the shield"
objectives:
  - {title: Have a setpoint carried out over MQTT, goal: command, verdict: allowed, protocol: mqtt}
  - {title: Trip line 6-8, goal: trip-line, units: [6-8], points: 40}
