# A TurtleBot3 Burger, a small Ackermann car and an omni base, with acceleration limits.
version: 1
agents:
  # ROBOTIS's figures, from the turtlebot3 packages' teleoperation limits and Nav2 parameters.
  - name: burger
    model: diff_drive
    radius: 0.105
    max_speed: 0.22
    max_turn_rate: 2.84
    max_accel: 2.5
    max_turn_accel: 3.2
    start: [0.45, 0, 0]
  # About a 1:10 model car. Its pose is the middle of the rear axle.
  - name: car
    model: ackermann
    footprint: [[0.35, 0.12], [-0.08, 0.12], [-0.08, -0.12], [0.35, -0.12]]
    max_speed: 0.6
    max_reverse_speed: 0.3
    min_turning_radius: 0.7
    max_accel: 0.8
    start: [-0.3, -0.45, 0]
  - name: base
    model: omni
    radius: 0.18
    max_speed: 0.5
    max_turn_rate: 1.5
    max_accel: 0.8
    max_turn_accel: 2.0
    start: [-0.3, 0.45, 0]
formation:
  slots: {burger: [0.45, 0], car: [-0.3, -0.45], base: [-0.3, 0.45]}
goal: [4.0, 1.8, 1.57]
margin: 0.08
obstacles:
  - {type: box, center: [2.0, 1.5], size: [1.0, 0.6], yaw: 0.3}
  - {type: circle, center: [2.1, -0.9], radius: 0.3}
  - {type: polygon, points: [[4.2, -1.0], [5.5, -1.0], [5.5, 0.6], [5.2, 0.6], [5.2, -0.7], [4.2, -0.7]]}
