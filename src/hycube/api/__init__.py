"""The functions that programs call. Cubes are arrays of lines x samples x bands."""
