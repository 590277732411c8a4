# The scenario of a lab. It holds the answers, so give trainees `sazt lab show find-the-liar`.
# Run an edited copy with `--settings-for find-the-liar`.
version: 1
name: Find the liar
about: "Lab 2: a lie that the gateway catches, and one that only a person can"
steps:
  - at: 0s
    say: One meter lies alone
    falsify: {flow-10-21: 12}
  - at: 0s
    say: Three meters agree on a lie
    inject: {from_bus: 29, to_bus: 30, mw: 8}
objectives:
  - {title: Name the meter that lies alone, goal: name-liar, units: [flow-10-21], tries: 3}
  - {title: Name a meter that lies in company, goal: name-liar, units: [flow-27-29, flow-27-30, flow-29-30], tries: 3, points: 30}
  - {title: Restrict no honest unit, goal: spare-innocent}
