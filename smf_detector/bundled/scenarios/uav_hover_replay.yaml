description: The odometry of a hovering uav2 is replayed with fresh noise. The watermark exposes it.
duration: 30

robot:
  model: {type: multirotor, time_constant: 0.4, disturbance: 0.5, max_speed: 6.0}
  sensors: {position: 0.05, velocity: 0.05}
robots: [uav1, uav2, uav3, uav4]
formation: {type: v, spacing: 2.5}
graph: {type: complete, pinned: [uav1, uav4]}
leader:
  path: {type: hover, position: [0, 0, 3]}
control:
  watermark: {enabled: true}

simulation:
  attacks:
    - {type: replay, robot: uav2, start: 14, end: 17, delay: 8, noise: 0.1}
