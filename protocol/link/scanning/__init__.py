"""Walks through a stream of bytes, and hands each part to the layer that can read it."""
