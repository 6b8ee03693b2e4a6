# Written by smf calibrate from mujoco_flight.csv.
# Fitted to 3600 samples over 180 s. Each bound is 1.5 times what explains them.
# Held-out check: no alarm on the last 25% with a fit to the rest; it needs a margin of 1.10.
# Blind spots at 20 Hz (a smaller attack can pass):
#   position step: over 0.334 m is caught at once
#   position drift: over 0.3 m/s is caught within 4.55 s
#   velocity step: over 0.452 m/s is caught at once
#   velocity step: over 0.325 m/s is caught within 4.5 s
#   velocity drift: over 0.0959 m/s² is caught within 4.9 s
#   hidden offset on cmd_vx: over 0.504 m/s is caught within 1.25 s
#   link step: over 0.697 m is caught at once (an estimate)
model:
  type: multirotor
  command: velocity               # what the command means
  time_constant: 0.318            # s
  gain: 0.951                     # share of the command that is achieved
  max_speed: 8.49                 # m/s; put the robot's real limit here if you know it
  disturbance: 0.14               # m/s^2, bound on all that the model misses
  relative_error: 0.0089          # further error, as a share of the command
sensors:
  velocity: 0.11                  # m/s
  position: 0.079                 # m
commands:
  delay: [0.03, 0.13]             # s, least and greatest
