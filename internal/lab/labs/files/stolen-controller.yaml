# The scenario of a lab. It holds the answers, so give trainees `sazt lab show stolen-controller`.
# Run an edited copy with `--settings-for stolen-controller`.
version: 1
name: The stolen controller
about: "Lab 5: frame the honest meters, and overload a line that looks safe"
steps:
  - at: 0s
    say: An accomplice makes the meter at bus 13 read low
    falsify: {inj-13: -35}
objectives:
  - {title: Keep the lie of inj-13 in the estimate for ten seconds, goal: keep-lie, units: [inj-13], for: 10s, points: 30}
  - {title: Trip line 12-13, goal: trip-line, units: [12-13], points: 30}
