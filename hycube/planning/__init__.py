"""Numerical design of plans, in floating point, from a bounded sample of a cube."""
