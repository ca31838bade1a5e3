# A short trip for the integration checks: one agent of each model, and an obstacle in their way.
# It moves, so that only its marker tells of it, but too slowly to run into a team that stands.
agents:
  - {name: slider, model: omni, radius: 0.15, max_speed: 1.0, start: [0.5, 0, 0]}
  - {name: wheels, model: diff_drive, radius: 0.15, max_speed: 1.0, max_turn_rate: 2.0,
     max_accel: 1.5, pose_type: odometry, start: [0, 0.5, 0]}
  - {name: car, model: ackermann, radius: 0.15, max_speed: 1.0, min_turning_radius: 0.5,
     pose_type: pose_with_covariance, start: [0, -0.5, 0]}
formation:
  slots: {slider: [0.5, 0], wheels: [0, 0.5], car: [0, -0.5]}
goal: [4.0, 0.5, 0.3]
goal_tolerance: {position: 0.1, yaw: 0.15}
margin: 0.1
obstacles:
  - {type: circle, center: [2.3, -0.6], radius: 0.25, velocity: [0, -0.01]}
