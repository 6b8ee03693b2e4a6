# The quadrotor of gazebo.launch.py. Not measured in Gazebo: the model was fitted on a stand-in for it, and the
# bounds leave extra room for the difference. Record a clean flight and run `smf calibrate` for your own.
model:
  type: multirotor
  time_constant: 0.3
  gain: 0.96
  max_speed: 6.0
  disturbance: 0.3
  relative_error: 0.02
sensors: {position: 0.02, velocity: 0.08}
commands:
  delay: [0.05, 0.2]  # the attitude loop's lag, and the way through the relay and the bridge
  on_timeout: stop
