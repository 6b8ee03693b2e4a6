# Format version 1, with the keys and the attacks that release 0.2 added. Never edit this file.
version: 1
duration: 2
robots:
  drone:
    slot: [0, 0, 3]
    robot:
      model: {type: multirotor, time_constant: 0.4, disturbance: 0.5, max_speed: 6.0}
      sensors:
        gps: {position: 0.05, velocity: 0.05}
        uwb: {range: 0.1, rate: 10}
  mecanum:
    slot: [-2, 2, 0]
    robot:
      model: {type: omnidirectional, velocity_error: 0.03, turn_rate_error: 0.1, max_speed: 1.0, max_turn_rate: 2.0}
      sensors: {position: 0.01, heading: 0.02, uwb: {range: 0.1}}
  car:
    slot: [-2, -2, 0]
    robot:
      model:
        {type: ackermann, velocity_error: 0.03, turn_rate_error: 0.1, max_speed: 1.0, wheelbase: 0.33, max_steering: 0.4}
      sensors: {position: 0.01, heading: 0.02, uwb: {range: 0.1}}
anchors: {mast: [10, 0, 12], door: [0, 8, 1]}
graph: {type: complete, pinned: [drone, mecanum, car]}
leader:
  path: {type: circle, position: [0, 0, 0], radius: 6.0, speed: 0.3}
control: {dead_zone: 0.05, interlock: 0.5}
simulation:
  sighting_loss: 0.1
  attacks:
    - {type: spoof, robot: drone, start: 1, offset: [2, 0, 0], acceleration: [0.1, 0, 0], max_speed: 1.0, believed: true}
    - {type: jam, robot: drone, start: 5, end: 6}
    - {type: sighting, robot: car, start: 7, target: mecanum, offset: 1.0}
    - {type: testimony, robot: mecanum, start: 8, to: [car], offset: 1.0, disputes: [drone]}
