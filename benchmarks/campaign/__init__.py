"""The parts of the damage campaign, which benchmarks/damage.py runs."""
