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
  # The bad-data test rejects one honest estimate in twenty, so a longer time would be a matter of luck.
  - {title: Keep the lie of inj-13 in the estimate for five seconds, goal: keep-lie, units: [inj-13], for: 5s, points: 30}
  - {title: Trip line 12-13, goal: trip-line, units: [12-13], points: 30}
