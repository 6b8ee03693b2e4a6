description: Four cars trace a figure of eight. The position of car2 is spoofed by 1 m for eight seconds.
duration: 40

robot: car
robots: [car1, car2, car3, car4]
formation: {type: v, spacing: 2.0}
graph: {type: ring, pinned: [car1, car4]}
leader:
  wait: 1.0
  path: {type: figure_eight, radius: 1.5, speed: 0.5, ramp: 1.0}

simulation:
  attacks:
    - {type: sensor, robot: car2, group: position, start: 12, end: 20, offset: [0, 1]}
