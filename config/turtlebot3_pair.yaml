# Two real TurtleBot 3s that keep their places beside a virtual leader. Copy this and change it.
#   on tb1:     ros2 launch smf_detector robot.launch.py scenario:=turtlebot3_pair.yaml robot:=tb1,leader
#   on tb2:     ros2 launch smf_detector robot.launch.py scenario:=turtlebot3_pair.yaml robot:=tb2
# Both robots' odometry must be in one world frame, and their clocks synchronised.
description: Two TurtleBot 3s drive a square.
period: 0.05

robot:
  # Starting values. Replace them with what `smf calibrate` finds in a bag of your own robot.
  model: {type: unicycle, velocity_error: 0.05, turn_rate_error: 0.4, max_speed: 0.22, max_turn_rate: 2.84}
  sensors: {position: 0.02, heading: 0.05}
  commands: {delay: [0.0, 0.2]}
  driver: {preset: turtlebot3}
robots:
  tb1: {slot: [0, 0.6, 0]}
  tb2: {slot: [0, -0.6, 0]}
graph: {type: complete, pinned: [tb1, tb2]}
leader:
  wait: 10.0
  path:
    type: waypoints
    points: [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    speed: 0.1
    acceleration: 0.1
    loop: true
