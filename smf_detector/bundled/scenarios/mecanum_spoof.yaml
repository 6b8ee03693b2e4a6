description: Four robots on mecanum wheels trace a figure of eight. The position of base2 is spoofed by 1 m for eight seconds.
duration: 40

robot: mecanum
robots: [base1, base2, base3, base4]
formation: {type: v, spacing: 2.0}
graph: {type: ring, pinned: [base1, base4]}
leader:
  wait: 1.0
  path: {type: figure_eight, radius: 1.5, speed: 0.5, ramp: 1.0}

simulation:
  attacks:
    - {type: sensor, robot: base2, group: position, start: 12, end: 20, offset: [0, 1]}
