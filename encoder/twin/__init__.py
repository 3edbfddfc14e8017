"""The numba twin of the C encoder."""
