# A wedge of five files through a door on a map, and regroups in the next room.
version: 1
agents:
  - &wheeled {name: lead, model: diff_drive, radius: 0.17, max_speed: 0.8, max_turn_rate: 2.0,
              start: [2.6, 2.0, 0]}
  - {<<: *wheeled, name: left, start: [2.0, 2.4, 0]}
  - {<<: *wheeled, name: right, start: [2.0, 1.6, 0]}
  - &omni {name: far_left, model: omni, radius: 0.15, max_speed: 0.8, start: [1.4, 2.8, 0]}
  - {<<: *omni, name: far_right, start: [1.4, 1.2, 0]}
formation: {shape: wedge, spacing: 0.7}
goal: [10.2, 3.8, 0]
margin: 0.08
map: maps/two_rooms.yaml
