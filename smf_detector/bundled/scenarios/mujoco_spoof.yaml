description: Five MuJoCo quadrotors fly through gusts, and the position of uav2 is spoofed. Needs MuJoCo.
duration: 30

robot: mujoco_quadrotor
robots: [uav1, uav2, uav3, uav4, uav5]
formation: {type: v, spacing: 3.0}
graph: {type: complete, pinned: [uav1, uav4]}
leader:
  wait: 1.0
  path: {type: figure_eight, position: [0, 0, 3], radius: 6.0, speed: 2.0}

simulation:
  plant: mujoco
  attacks:
    - {type: sensor, robot: uav2, group: position, start: 12, end: 20, offset: [0, 3, 0]}
