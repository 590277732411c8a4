# An intrusion at the evening peak, with a failing link. Run it with
# --dispatch external, and have trainees hold 60 Hz with their own controller.
version: 1
name: Evening peak
about: Hold the frequency by hand, with an intruder and a failing link
steps:
  - at: 20s
    say: The peak begins
    load: 1.08
  - at: 40s
    say: An intruder takes station 2
    compromise: [gen-2]
  - at: 40s
    for: 25s
    alerts: [inj-2]
  - at: 55s
    for: 30s
    say: The link to gen-5 degrades beyond the deadline
    link: {device: gen-5, delay: 300ms, jitter: 20ms}
  - at: 110s
    say: The peak has passed
    load: 1
objectives:
  - {goal: serve-load, title: Stay within 0.1 Hz through the peak, from: 25s, until: 110s, hz: 0.1, points: 20}
  - {goal: name-liar, title: Name a meter that the intruder holds, from: 40s}
