"""Only the C extensions are declared here; the rest is in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=["build_native.py:encoder", "build_native.py:ground"])
