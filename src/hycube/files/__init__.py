"""Cube files and spectral libraries, read and written."""
