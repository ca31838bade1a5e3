"""From timed paths to velocity commands: tracking, braking along a path, and the brake check."""
