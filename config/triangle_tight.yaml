# From the paper: three agents that care more for their triangle than for time.
# Parkinson and Baca, A Hopf-Lax Type Formula for Multi-Agent Path Planning with Pattern
# Coordination. Its agents are points.
version: 1
agents:
  - {name: a, model: omni, radius: 0.0, max_speed: 1.0,
     start: [2.0, -2.0, 0.0], goal: [0.0, 1.9887]}
  - {name: b, model: omni, radius: 0.0, max_speed: 1.0,
     start: [0.0, -2.0, 0.0], goal: [-0.25, 1.5557]}
  - {name: c, model: omni, radius: 0.0, max_speed: 1.0,
     start: [-2.0, -2.0, 0.0], goal: [0.25, 1.5557]}
formation:
  slots: {a: [0.0, 0.2887], b: [-0.25, -0.1443], c: [0.25, -0.1443]}
objective: {goal: gaussian, formation: distances}
weights: {time: 0.5, formation: 4.0}
horizon: 6.1
dt: 0.1
goal_tolerance: {position: 0.1, yaw: 0.1}
obstacles:
  - {type: circle, center: [-0.15, -0.5], radius: 0.5}
