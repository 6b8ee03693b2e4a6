description: Every receiver is walked away alike at up to 3 m/s for a minute. The fleet flies on anchors.
duration: 75

robot:
  model: {type: multirotor, time_constant: 0.4, disturbance: 0.5, max_speed: 8.0}
  sensors:
    gps: {position: 0.05, velocity: 0.05}
    uwb: {range: 0.1, rate: 10}
robots:                          # ranges see a lie only along their lines, so the heights are staggered
  uav1: {slot: [3, 0, 0]}
  uav2: {slot: [-1.5, 2.6, 0]}
  uav3: {slot: [-1.5, -2.6, 0]}
  uav4: {slot: [0, 0, 3]}
  uav5: {slot: [0, 0, -3]}
anchors:                         # three on the ground and three on masts
  north: [0, 16, 0]
  southwest: [-14, -8, 0]
  southeast: [14, -8, 0]
  south: [0, -16, 18]
  northeast: [14, 8, 18]
  northwest: [-14, 8, 18]
graph: {type: complete, pinned: [uav1, uav4]}
leader:
  wait: 1.0
  path: {type: circle, position: [0, -8, 8], radius: 8.0, speed: 3.0}

simulation:
  attacks:
    - {type: spoof, robot: "*", start: 8, end: 68, acceleration: [0.15, -0.26, 0], max_speed: 3.0}
