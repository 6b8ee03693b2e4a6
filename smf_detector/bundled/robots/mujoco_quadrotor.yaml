# Written by smf calibrate from mujoco_flight.csv.
# Fitted to 3600 samples over 180 s. Each bound is 2 times what explains them.
# Held-out check: no alarm on the last 25% with a fit to the rest; it needs a margin of 1.00.
# `smf check mujoco_quadrotor` prints its blind spots.
model:
  type: multirotor
  command: velocity               # what the command means
  time_constant: 0.318            # s
  gain: 0.951                     # share of the command that is achieved
  max_speed: 8.49                 # m/s; put the robot's real limit here if you know it
  disturbance: 0.66               # m/s^2, bound on all that the model misses
  relative_error: 0.02            # further error, as a share of the command
sensors:
  velocity: 0.11                  # m/s
  position: 0.096                 # m
commands:
  delay: [0.03, 0.13]             # s, least and greatest
