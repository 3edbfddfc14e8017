"""Whole jobs: a cube to a dump, and a dump to a cube."""
