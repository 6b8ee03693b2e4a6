# The quadrotor of gazebo.launch.py, fitted by smf calibrate to one flight in Gazebo Fortress. The commands and the
# limits of the fit are in docs/results.md.
model:
  type: multirotor
  time_constant: 0.3
  gain: 0.958
  max_speed: 6.0  # given, not fitted
  disturbance: 1.1
  relative_error: 0.02
sensors:
  position: 0.011
  velocity: 0.0059  # about the twist as Gazebo reports it, which is 5 ms old
commands:
  delay: [0.0, 0.2]  # given: the attitude loop's lag, and the way through the relay and the bridge
  on_timeout: stop  # given: the relay does this
