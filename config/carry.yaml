# Two robots carry a 2.2 m plank through a door. It fits only end on, so they turn it twice.
version: 1
agents:
  - &carrier {name: left, model: omni, radius: 0.17, max_speed: 0.6, max_accel: 0.8,
              start: [1.8, 3.3, 0]}
  - {<<: *carrier, name: right, start: [1.8, 1.7, 0]}
formation:
  slots: {left: [0, 0.8], right: [0, -0.8]}
  heading: free
  max_error: 0.04
  payload: [[0.15, 1.1], [-0.15, 1.1], [-0.15, -1.1], [0.15, -1.1]]
goal: [10, 3.4, 0]
goal_tolerance: {position: 0.08, yaw: 0.15}
margin: 0.08
map: maps/two_rooms.yaml
