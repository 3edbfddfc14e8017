"""Tells our packets from others, and opens those that carry ours: whole, cut, or as a file."""
