"""The streaming encoder: the C library's binding and its numba twin. Internal."""
