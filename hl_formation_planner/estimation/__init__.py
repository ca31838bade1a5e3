"""What is known of the team and its surroundings, from late and noisy measurements."""
