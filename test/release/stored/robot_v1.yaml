# Format version 1, with no `version` key. Never edit this file.
model:
  type: unicycle
  velocity_error: 0.03
  turn_rate_error: 0.1
  max_speed: 1.0
  max_turn_rate: 2.0
  speed_gain: 0.95
  turn_gain: 0.9
  relative_speed_error: 0.05
  relative_turn_error: 0.1
sensors: {position: 0.01, heading: 0.02}
commands: {delay: [0.1, 0.16], timeout: 0.6, on_timeout: stop}
detector:
  lookback: 6.0
  max_radius: 1.0
  outliers: {alarm_after: 2, window: 30}
  links: {timeout: 2.0}
driver: {preset: turtlebot3, odometry_topic: odometry/filtered}
log:
  columns: {x: east, y: north}
  units: {t: ms}
