# Three PX4 multirotors that take off on a call and circle behind a virtual leader. Copy this and change it.
# Each robot's name is the namespace of its uXRCE-DDS client. Source the workspace with your px4_msgs, then:
#   ros2 launch smf_detector robot.launch.py scenario:=px4_fleet.yaml robot:=all
#   ros2 service call /px4_1/controller/take_off std_srvs/srv/Trigger      (this arms it; likewise land)
# Read docs/drivers.md first. This file has flown only against stand-ins, and never on a real autopilot.
description: Three PX4 multirotors fly a circle.
period: 0.05

robot:
  # Starting values. Replace them with what `smf calibrate` finds in a bag of your own vehicle. Keep
  # max_speed this high: see 'Obeying' in docs/drivers.md. control.safety.max_speed limits the flight.
  model: {type: multirotor, time_constant: 0.35, gain: 0.95, disturbance: 1.0, max_speed: 20.0}
  sensors: {position: 0.1, velocity: 0.15}
  commands: {delay: [0.0, 0.2], on_timeout: hold}
  detector: {gate: true}
  driver:
    preset: px4
    origin: autopilot
    geodetic: [47.3977, 8.5456, 488]  # the zero of the fleet's frame: put a point of your own field here
    takeoff_height: 2.0
    takeoff_speed: 1.0
robots:
  px4_1: {slot: [0, 0, 0]}
  px4_2: {slot: [-3, 3, 0]}
  px4_3: {slot: [-3, -3, 0]}
graph: {type: complete, pinned: [px4_1, px4_2, px4_3]}
control:
  interlock: 0.5  # s; all hover while any of our nodes is silent for this long
  safety: {separation: 1.5, max_speed: 3.0}
leader:
  wait: 60.0
  path: {type: circle, position: [0, 0, 3], radius: 5.0, speed: 1.5}
