"""From messages to the world model: poses, markers and maps. Both nodes read them alike."""
