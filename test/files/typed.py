"""A clean scenario file, for tests to retype and to spoil."""

CLEAN = """\
agents:
  - {name: scout, model: omni, radius: 0.15, max_speed: 1.0, start: [0.5, 0.0, 0.0]}
  - name: burger
    model: diff_drive
    radius: 0.11
    max_speed: 0.22
    max_turn_rate: 2.8
    start: [0.0, 0.5, 0.0]
  - name: car
    model: ackermann
    footprint: [[0.35, 0.12], [-0.08, 0.12], [-0.08, -0.12], [0.35, -0.12]]
    max_speed: 1.0
    min_turning_radius: 0.7
    start: [0.0, -0.5, 0.0]
formation:
  slots: {scout: [0.5, 0.0], burger: [0.0, 0.5], car: [0.0, -0.5]}
goal: [8.0, 2.0, 1.57]
margin: 0.05
obstacles:
  - {type: circle, center: [3.0, 0.0], radius: 0.5, velocity: [0.0, 0.2]}
  - {type: box, center: [5.0, 2.0], size: [1.0, 2.0], yaw: 0.3}
  - {type: polygon, points: [[1.0, 3.0], [2.0, 3.0], [2.0, 4.0], [1.5, 3.2]]}
"""


def edited(old, new):
    """CLEAN with the first `old` replaced."""
    assert old in CLEAN
    return CLEAN.replace(old, new, 1)
