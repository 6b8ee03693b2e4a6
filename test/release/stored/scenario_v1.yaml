# Format version 1. Never edit this file.
version: 1
description: Two UAVs, one of them spoofed until it has to stop
period: 0.05
duration: 6
robot:
  model: {type: multirotor, time_constant: 0.4, disturbance: 0.5, max_speed: 6.0}
  sensors: {position: 0.05, velocity: 0.05}
  detector: {max_radius: 0.3}
robots:
  one: {slot: [-2, 2, 0]}
  two: {slot: [-2, -2, 0], gains: {position: 5.0, velocity: 4.5}}
graph: {type: complete, pinned: [one, two]}
leader:
  path: {type: circle, position: [0, -6, 3], radius: 6.0, speed: 1.0}
control:
  safety: {separation: 0.6, geofence: {low: [-15, -15, 0.5], high: [15, 15, 10]}}
simulation:
  seed: 3
  link_loss: 0.1
  attacks:
    - {type: sensor, robot: two, group: position, start: 2, end: 5, offset: [0, 3, 0]}
