version: 1
steps:
  - {at: 0s, say: A lie, falsify: {flow-6-8: 25}}
  - {at: 0s, alerts: [gen-8], link: {device: gen-5, delay: 1ms}}
  - {at: 100ms, for: 200ms, load: 1.05}
