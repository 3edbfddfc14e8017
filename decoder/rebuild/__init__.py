"""Formats 2 and 3: the encoder's own integer rebuild, and solving for what that leaves open."""
