version: 1
agents:
- name: scout
  model: omni
  max_speed: 1.0
  radius: 0.15
  max_turn_rate: 2.0
  max_accel: 2.0
  start: [0.5, 0.0, 0.0]
  pose_topic: /mocap/scout
- name: mule
  model: diff_drive
  max_speed: 0.8
  radius: 0.2
  max_reverse_speed: 0.4
  max_turn_rate: 1.5
  max_turn_accel: 4.0
  start: [-0.3, 0.6, 0.0]
  pose_type: odometry
- name: car
  model: ackermann
  max_speed: 1.0
  footprint:
  - [0.35, 0.12]
  - [-0.08, 0.12]
  - [-0.08, -0.12]
  - [0.35, -0.12]
  min_turning_radius: 0.7
  start: [-0.3, -0.6, 0.0]
  goal: [2.5, -0.8, 0.0]
formation:
  slots:
    scout: [0.5, 0.0]
    mule: [-0.3, 0.6]
goal: [3.0, 0.2, 0.1]
goal_tolerance: {position: 0.08, yaw: 0.15}
margin: 0.05
obstacles:
- type: circle
  center: [1.8, 0.1]
  radius: 0.15
  velocity: [0.0, 0.01]
- type: circle
  center: [4.5, 2.0]
  radius: 0.1
  orbit:
    center: [4.5, 2.3]
    rate: 0.5
- type: box
  center: [1.0, 2.0]
  size: [0.6, 0.3]
  yaw: 0.3
- type: polygon
  points:
  - [4.0, -2.0]
  - [5.0, -2.0]
  - [5.0, -1.0]
  - [4.6, -1.7]
bounds: [-1.5, -2.5, 5.5, 2.8]
speed_field: {type: sinusoid, amplitude: 0.1, wavenumber: 2.0}
weights: {time: 1.5, formation: 0.5}
objective: {formation: distances}
horizon: 6.0
dt: 0.25
map: scenario.map.yaml
