# Two real TurtleBot 3s that keep their places beside a virtual leader. Copy this and change it.
# docs/testbed.md explains each step.
#   1. Stand each robot at its `origin`, start its driver, and run `smf doctor`.
#   2. on tb1: ros2 launch smf_detector robot.launch.py scenario:=turtlebot3_pair.yaml robot:=tb1,leader
#      on tb2: ros2 launch smf_detector robot.launch.py scenario:=turtlebot3_pair.yaml robot:=tb2
description: Two TurtleBot 3s drive a square.
period: 0.05

robot:
  # Starting values. Replace them with what `smf calibrate` finds in a bag of your own robot.
  model:
    type: unicycle
    velocity_error: 0.05
    turn_rate_error: 0.4
    relative_turn_error: 0.2
    # Below a Burger's 0.22 m/s and 2.84 rad/s. Its wheels cannot give both at once, and falling far short
    # of a command looks like an attack.
    max_speed: 0.17
    max_turn_rate: 1.5
  sensors: {position: 0.02, heading: 0.05}
  commands: {delay: [0.0, 0.35]}  # s; a Wi-Fi stall of 0.2 s, and the time that the wheels take
  detector: {gate: true}
  # The base listens on cmd_vel, so the gate publishes there and the controller on bus_topic.
  driver: {preset: turtlebot3, bus_topic: cmd_vel_requested}
robots:
  # origin: x, y, z in m and yaw in rad, where the robot stood when its driver started.
  tb1: {slot: [0, 0.6, 0], driver: {origin: [0, 0.6, 0, 0]}}
  tb2: {slot: [0, -0.6, 0], driver: {origin: [0, -0.6, 0, 0]}}
graph: {type: complete, pinned: [tb1, tb2]}
control:
  look_ahead: 0.05                # m; a parked robot's axle can be this far from its slot
  interlock: 0.4                  # s; both robots halt when any node is silent for this long
  safety: {max_acceleration: 0.5}
leader:
  wait: 30.0                      # s; time to start the second robot
  path:
    type: waypoints
    points: [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    speed: 0.1
    acceleration: 0.03            # m/s²; gentle, so that the robots have time to turn at a corner
    loop: true
