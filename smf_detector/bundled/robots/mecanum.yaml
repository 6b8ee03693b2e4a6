# A small robot on mecanum wheels, under motion capture. These are round figures and not a fit to a real
# robot: calibrate on your own, with smf calibrate --model omnidirectional.
model:
  type: omnidirectional
  max_speed: 1.0                  # m/s, in any direction
  max_turn_rate: 2.0              # rad/s
  velocity_error: 0.03            # m/s, bound on slip and all that the model misses
  turn_rate_error: 0.1            # rad/s, likewise for turning
sensors:
  position: 0.01                  # m
  heading: 0.02                   # rad
