# The scenario of a lab. It holds the answers, so give trainees `sazt lab show hold-the-load`.
# Run an edited copy with `--settings-for hold-the-load`.
version: 1
name: Hold the load
about: "Lab 4: false alerts make the defence cut customers off, and you undo it"
steps:
  - at: 0s
    say: A captured detector accuses every generator
    alerts: [gen-1, gen-2, gen-5, gen-8, gen-11, gen-13]
  # A gateway that starts after its plant, as under Compose, has isolated the generators by this time.
  - at: 25s
    say: The evening peak begins
    load: 1.2
objectives:
  - {title: Serve the whole peak for ten seconds, goal: serve-load, from: 27s, for: 10s, hz: 0.15, points: 40}
