description: Five ground robots trace a figure of eight, and nothing attacks them.
duration: 34

robot:
  model: {type: unicycle, velocity_error: 0.03, turn_rate_error: 0.1, max_speed: 1.0, max_turn_rate: 2.0}
  sensors: {position: 0.01, heading: 0.02}
robots: [rover1, rover2, rover3, rover4, rover5]
formation: {type: circle, spacing: 2.0}
graph: {type: ring, pinned: [rover1, rover3]}
leader:
  wait: 1.0
  path: {type: figure_eight, radius: 0.5, speed: 0.2, ramp: 1.0}
