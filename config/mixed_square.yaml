# From the paper: two omni agents and two cars hold a square among twelve discs.
# Parkinson and Baca, A Hopf-Lax Type Formula for Multi-Agent Path Planning with Pattern
# Coordination. Its agents are points.
version: 1
agents:
  - {name: a, model: omni, radius: 0.0, max_speed: 1.0,
     start: [-1.0, -2.0, 0.0], goal: [-0.25, 2.25]}
  - {name: b, model: omni, radius: 0.0, max_speed: 1.0,
     start: [1.0, -2.0, 0.0], goal: [0.25, 1.75]}
  - {name: c, model: diff_drive, radius: 0.0, max_speed: 1.0, max_turn_rate: 2.0,
     start: [0.0, -2.0, 0.0], goal: [-0.25, 1.75, 1.5708]}
  - {name: d, model: diff_drive, radius: 0.0, max_speed: 1.0, max_turn_rate: 2.0,
     start: [0.0, -1.5, 3.1416], goal: [0.25, 2.25, 4.7124]}
formation:
  slots: {a: [-0.25, 0.25], c: [-0.25, -0.25], b: [0.25, -0.25], d: [0.25, 0.25]}
objective: {goal: gaussian, formation: square}
weights: {time: 1.0, formation: 1.0}
horizon: 7.1
dt: 0.1
goal_tolerance: {position: 0.1, yaw: 0.1}
obstacles:
  - {type: circle, center: [-1.6263, -0.0727], radius: 0.2535}
  - {type: circle, center: [0.5062, 0.4628], radius: 0.2052}
  - {type: circle, center: [1.084, 0.1483], radius: 0.1667}
  - {type: circle, center: [-0.623, -0.7375], radius: 0.2354}
  - {type: circle, center: [0.1474, -0.0095], radius: 0.1553}
  - {type: circle, center: [0.3765, -0.6435], radius: 0.1641}
  - {type: circle, center: [-0.1332, 0.656], radius: 0.1727}
  - {type: circle, center: [-1.7879, -0.6183], radius: 0.185}
  - {type: circle, center: [-0.8937, 0.1612], radius: 0.2154}
  - {type: circle, center: [1.1109, -0.5704], radius: 0.2452}
  - {type: circle, center: [-0.6761, 0.6603], radius: 0.1994}
  - {type: circle, center: [-1.2135, -0.7495], radius: 0.1283}
