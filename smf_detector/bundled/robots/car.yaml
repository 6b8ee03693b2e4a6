# A car at a tenth of full scale, under motion capture. These are round figures and not a fit to a real
# robot: calibrate on your own, with smf calibrate --model ackermann.
model:
  type: ackermann
  wheelbase: 0.33                 # m
  max_steering: 0.4               # rad, so the tightest turn has a radius of 0.78 m
  max_speed: 1.0                  # m/s
  velocity_error: 0.03            # m/s, bound on slip and all that the model misses
  turn_rate_error: 0.1            # rad/s, likewise for turning
sensors:
  position: 0.01                  # m, of the middle of the rear axle
  heading: 0.02                   # rad
