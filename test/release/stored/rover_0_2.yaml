# Format version 1, with the keys that release 0.2 added for ground robots. Never edit this file.
model:
  type: unicycle
  velocity_error: 0.02
  turn_rate_error: 0.1
  max_speed: 0.3
  max_turn_rate: 2.0
  max_acceleration: 1.0
  max_turn_acceleration: 4.0
  max_wheel_speed: 0.3
  wheel_separation: 0.16
  wheel_rule: scale
sensors:
  position: 0.02
  heading: 0.03
  camera: {range: 0.05, relative_range: 0.1, bearing: 0.05, depth: true}
commands:
  envelope:
    sizes: [[0.1, 0.6], [0.2, 0.3]]
    change: [0.25, 0.75]
    repeated_change: [0.0, 0.1]
    guessed: {max_speed: 0.3}
detector: {sample_rate: 20.0, gate: true}
driver:
  preset: turtlebot3
  bus_topic: cmd_vel_requested
  origin: [1.5, -0.6, 0, 3.14]
  latency: 0.05
  glitch: 0.5
  obeying_topic: obeying
  obeying_delay: 0.3
