# From the paper: a triangle passes two orbiting discs in a speed field.
# Parkinson and Baca, A Hopf-Lax Type Formula for Multi-Agent Path Planning with Pattern
# Coordination. Its agents are points.
version: 1
agents:
  - {name: a, model: omni, radius: 0.0, max_speed: 1.0,
     start: [2.0, -2.0, 0.0], goal: [0.0, 1.2887]}
  - {name: b, model: omni, radius: 0.0, max_speed: 1.0,
     start: [0.0, -2.0, 0.0], goal: [-0.25, 0.8557]}
  - {name: c, model: omni, radius: 0.0, max_speed: 1.0,
     start: [-2.0, -2.0, 0.0], goal: [0.25, 0.8557]}
formation:
  slots: {a: [0.0, 0.2887], b: [-0.25, -0.1443], c: [0.25, -0.1443]}
objective: {goal: gaussian, formation: distances}
weights: {time: 0.5, formation: 3.0}
horizon: 6.1
dt: 0.1
goal_tolerance: {position: 0.1, yaw: 0.1}
obstacles:
  - {type: circle, center: [-0.1791, -0.4668], radius: 0.25, orbit: {center: [0.0, 0.0], rate: -2.0}}
  - {type: circle, center: [0.1791, 0.4668], radius: 0.25, orbit: {center: [0.0, 0.0], rate: -2.0}}
speed_field: {type: sinusoid, amplitude: 0.25, wavenumber: 2.0}
