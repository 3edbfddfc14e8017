"""Only the C extension is declared here; the rest is in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=["build_native.py:ffi"])
