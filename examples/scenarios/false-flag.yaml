# The attacker feeds the detector, to make the defence do the harm. Run it with
# --policy binary and then with --policy robust, and compare the debriefs.
version: 1
name: False flag
about: False alerts turn the defence into the weapon
steps:
  - at: 10s
    for: 20s
    say: False alerts on the one meter that sees bus 26
    alerts: [flow-25-26]
  - at: 45s
    for: 30s
    say: False alerts on every generator
    alerts: [gen-1, gen-2, gen-5, gen-8, gen-11, gen-13]
  - at: 55s
    for: 20s
    say: The load rises while they are under suspicion
    load: 1.1
objectives:
  - {goal: serve-load, until: 90s}
  # The gateway's own restrictions count here. An override to full ends one.
  - {goal: spare-innocent, title: Let no innocent unit stay restricted for 15 s, for: 15s, until: 90s}
