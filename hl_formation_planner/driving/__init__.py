"""The parts of the follower, and the vehicle model that it shares with the simulator."""
