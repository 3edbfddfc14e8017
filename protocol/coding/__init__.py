"""What every format codes with: the range coder, prediction, and seeded numbers."""
