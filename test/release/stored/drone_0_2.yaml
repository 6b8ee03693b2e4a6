# Format version 1, with the keys that release 0.2 added for drones. Never edit this file.
model: {type: multirotor, time_constant: 0.35, disturbance: 1.0, max_speed: 20.0, floor: 0.0}
sensors:
  gps: {position: 0.5, velocity: 0.2, rate: 5, latency: 0.2}
  vio: {position: 0.1, topic: vio/odom, type: odometry, frame: {world: ned, origin: [2, 0, 0, 1.57]}}
  baro: {altitude: 0.3, topic: baro, type: pressure, frame: {pressure: 101325}}
  imu: {acceleration: 0.3, averaged: true, topic: imu, type: imu}
  uwb:
    range: 0.2
    relative_range: 0.01
    range_offset: 0.35
    clock_error: 0.01
    topic: "uwb/{target}"
    ids: {mast: 8}
    outliers: {alarm_after: 5, window: 10}
anchors: {mast: [10, 0, 12]}
detector:
  believed: [gps]
  follow_rewind: false
  outliers: {rule: drop, alarm_after: 4, window: 30, jolt: 0.5}
  sightings: {liars: 1, unseen: 2.0}
driver:
  preset: px4
  origin: autopilot
  geodetic: [47.3977, 8.5456, 488]
  takeoff_height: 2.0
  takeoff_speed: 1.0
  when_stranded: hold
log: {gps_lag: 0.12}
