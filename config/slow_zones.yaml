# A wedge goes round a wet patch, which is quicker than crawling through it, and then slows down
# as one for a walkway that it has to cross.
version: 1
agents:
  - &wheeled {name: lead, model: diff_drive, radius: 0.17, max_speed: 1.0, max_turn_rate: 2.0,
              max_accel: 1.0, start: [0.46, 0, 0]}
  - {<<: *wheeled, name: left, start: [-0.23, 0.4, 0]}
  - {<<: *wheeled, name: right, start: [-0.23, -0.4, 0]}
formation: {shape: wedge, spacing: 0.8}
goal: [12, 0, 0]
goal_tolerance: {position: 0.1, yaw: 0.15}
margin: 0.1
speed_zones:
  - {points: [[3, -1.6], [5.5, -1.4], [5.2, 0.7], [4.2, 0.2], [3.2, 0.6]], max_speed: 0.15}
  - {points: [[8.5, -20], [9.7, -20], [9.7, 20], [8.5, 20]], max_speed: 0.4}
