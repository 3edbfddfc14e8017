"""Format 2: the encoder's own integer rebuild, and solving for what that leaves open."""
