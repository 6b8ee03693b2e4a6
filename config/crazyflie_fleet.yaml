# Three Crazyflies under motion capture that take off on a call and circle. Copy this and change it.
# The names are those in Crazyswarm2's crazyflies.yaml. Set `stabilizer.controller: 1` there, because the default
# controller ignores velocity commands. With Crazyswarm2 running:
#   ros2 launch smf_detector robot.launch.py scenario:=crazyflie_fleet.yaml robot:=all
#   ros2 service call /cf1/controller/take_off std_srvs/srv/Trigger      (this arms it; likewise land)
# Read docs/drivers.md first. This file has flown only against stand-ins, and never on a real Crazyflie.
description: Three Crazyflies fly a circle.
period: 0.05

robot:
  # Starting values. Replace them with what `smf calibrate` finds in a bag of your own vehicle. Keep
  # max_speed this high: see 'Obeying' in docs/drivers.md. control.safety.max_speed limits the flight.
  model: {type: multirotor, time_constant: 0.35, gain: 0.95, disturbance: 0.6, max_speed: 5.0}
  sensors: {position: 0.005}
  commands: {delay: [0.0, 0.15]}
  detector: {gate: true}
  driver: {preset: crazyswarm2, takeoff_height: 0.8}
robots:
  cf1: {slot: [0.5, 0, 0]}
  cf2: {slot: [-0.5, 0.8, 0]}
  cf3: {slot: [-0.5, -0.8, 0]}
graph: {type: complete, pinned: [cf1, cf2, cf3]}
control:
  interlock: 0.5  # s; all hover while any of our nodes is silent for this long
  estimate_timeout: 0.3  # so that a landing begins before the firmware's own timeout of 0.5 s
  approach_speed: 0.7
  safety: {separation: 0.4, max_speed: 1.5}
leader:
  wait: 60.0
  path: {type: circle, position: [0, -0.7, 1], radius: 0.7, speed: 0.4}
