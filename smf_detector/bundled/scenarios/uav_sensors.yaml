description: Drones with GPS, visual odometry and a barometer on three topics. The GPS of uav2 is spoofed by 3 m.
duration: 30

robot:
  model: {type: multirotor, time_constant: 0.4, disturbance: 0.5, max_speed: 6.0}
  sensors:
    gps: {position: 0.5, velocity: 0.1, topic: gps/odom, rate: 5, latency: 0.2}
    vio: {position: 0.1, topic: vio/odom, rate: 20}
    baro: {altitude: 0.3, topic: baro/height, rate: 10, latency: 0.05}
robots: [uav1, uav2, uav3, uav4]
formation: {type: v, spacing: 2.5}
graph: {type: complete, pinned: [uav1, uav4]}
leader:
  wait: 1.0
  path: {type: circle, position: [0, -6, 3], radius: 6.0, speed: 2.0}

simulation:
  attacks:
    - {type: sensor, robot: uav2, group: gps.position, start: 12, end: 20, offset: [0, 3, 0]}
