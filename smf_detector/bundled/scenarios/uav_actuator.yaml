description: A 2 m/s offset is added to the command of uav2, behind its topic.
duration: 30

robot:
  model: {type: multirotor, time_constant: 0.4, disturbance: 0.5, max_speed: 6.0}
  sensors: {position: 0.05, velocity: 0.05}
robots: [uav1, uav2, uav3, uav4]
formation: {type: v, spacing: 2.5}
graph: {type: complete, pinned: [uav1, uav4]}
leader:
  wait: 1.0
  path: {type: circle, position: [0, -6, 3], radius: 6.0, speed: 2.0}

simulation:
  attacks:
    - {type: command, robot: uav2, hidden: true, start: 12, end: 20, offset: [0, 2, 0]}
