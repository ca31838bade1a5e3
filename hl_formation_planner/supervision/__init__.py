"""When the team may drive, and on which paths. `supervisor` holds the state machine."""
