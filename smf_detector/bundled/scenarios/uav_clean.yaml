description: Four UAVs follow a circling leader, and nothing attacks them.
duration: 30

robot:
  model: {type: multirotor, time_constant: 0.4, disturbance: 0.5, max_speed: 6.0}
  sensors: {position: 0.05, velocity: 0.05}
robots: [uav1, uav2, uav3, uav4]
formation: {type: v, spacing: 2.5}
graph: {type: complete, pinned: [uav1, uav4]}
leader:
  wait: 1.0
  path: {type: circle, position: [0, -6, 3], radius: 6.0, speed: 3.0}
