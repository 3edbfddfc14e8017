"""The twin of format 2. Start with `scene`, which gives the order of work."""
