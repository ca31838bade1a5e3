# Two omni and two wheeled agents keep a diamond among pillars and a crossing obstacle.
version: 1
agents:
  - {name: scout, model: omni, radius: 0.15, max_speed: 1.0, start: [0.6, 0, 0]}
  - {name: left, model: diff_drive, radius: 0.17, max_speed: 1.0, max_turn_rate: 2.0,
     start: [-0.3, 1.0, 0]}
  - {name: right, model: diff_drive, radius: 0.17, max_speed: 1.0, max_turn_rate: 2.0,
     start: [-0.3, -1.0, 0]}
  - {name: tail, model: omni, radius: 0.15, max_speed: 1.0, start: [-0.9, 0, 0]}
formation:
  slots: {scout: [0.6, 0], left: [0, 0.6], right: [0, -0.6], tail: [-0.6, 0]}
goal: [10.5, 1.0, 0]
margin: 0.1
obstacles:
  - {type: circle, center: [3.0, -0.4], radius: 0.6}
  - {type: circle, center: [2.4, 2.9], radius: 0.4}
  - {type: circle, center: [5.0, -1.5], radius: 0.45}
  - {type: circle, center: [8.3, 2.3], radius: 0.55}
  - {type: circle, center: [9.2, -1.4], radius: 0.35}
  - {type: circle, center: [6.3, 3.4], radius: 0.35, velocity: [0, -0.25]}
