# TurtleBot 3 with its own wheel odometry. A starting point: calibrate on your own robot and floor.
# Fitted by smf calibrate, with a margin of 3, to 49 s of one real robot and 16 s of Gazebo.
# The limits cover both the Burger and the Waffle. docs/results.md credits the logs.
model:
  type: unicycle
  max_speed: 0.26                 # m/s
  max_turn_rate: 2.84             # rad/s
  speed_gain: 0.964               # share of the commanded speed that is achieved
  turn_gain: 0.854                # share of the commanded turn rate that is achieved
  velocity_error: 0.016           # m/s, bound on slip and all that the model misses
  relative_speed_error: 0.077     # adds this share of |v| to velocity_error
  turn_rate_error: 0.48           # rad/s, likewise for turning
  relative_turn_error: 0.19       # adds this share of |w| to turn_rate_error
sensors:
  position: 0.0084                # m
  heading: 0.12                   # rad
commands:
  delay: [0.15, 0.15]             # s, least and greatest
  on_timeout: hold                # what the robot does when commands stop
driver:
  preset: turtlebot3              # on Humble, add command_type: twist
