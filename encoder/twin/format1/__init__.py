"""The twin of format 1's two schemes."""
