"""From packets to scenes, and from scenes to tiles."""
