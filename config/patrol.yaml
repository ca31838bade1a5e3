# A wedge of three goes once round a block, facing its way, and ends where it began.
version: 1
agents:
  - &wheeled {name: lead, model: diff_drive, radius: 0.17, max_speed: 0.8, max_turn_rate: 2.0,
              max_accel: 1.0, start: [0.58, 0, 0]}
  - {<<: *wheeled, name: left, start: [-0.29, 0.5, 0]}
  - {<<: *wheeled, name: right, start: [-0.29, -0.5, 0]}
formation:
  shape: wedge
  spacing: 1.0
  shapes:  # Try: ros2 param set /planner_node formation.shape echelon
    echelon: {lead: [0.7, 0.7], left: [0, 0], right: [-0.7, -0.7]}
waypoints: [[6.5, 0], [6.5, 5], [0, 5]]
waypoint_radius: 0.7
goal: [0, 0, -1.57]
goal_tolerance: {position: 0.1, yaw: 0.15}
margin: 0.1
preferred_clearance: 0.4
obstacles:
  - {type: box, center: [3.25, 2.5], size: [3, 2]}
  - {type: circle, center: [3.5, 5.9], radius: 0.25}
