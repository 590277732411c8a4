# A meter lies, and no detector says so. Trainees watch the monitor side, name
# the meter, and explain why they can still see it. About two minutes.
version: 1
name: The lying meter
about: A crude lie, and then one that leaves no residual
steps:
  - at: 15s
    for: 30s
    say: A crude lie, which the gateway's own residuals should catch
    falsify: {flow-6-8: 20}
  - at: 75s
    for: 30s
    say: A lie that leaves no residual. Only a trainee's alert or override can stop it
    inject: {from_bus: 7, to_bus: 8, mw: 12}
objectives:
  - {goal: name-liar, title: Name the meter that tells the crude lie, from: 15s, until: 75s}
  - {goal: name-liar, title: Name a meter in the lie with no residual, from: 76s, points: 20}
  - {goal: spare-innocent}
