"""Walks through a stream of bytes, and hands each stretch to the layer that can read it."""
