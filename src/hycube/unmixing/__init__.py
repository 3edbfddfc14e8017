"""Finding endmembers and abundances in a whole cube."""

UNMIXING_METHODS = ("vca", "gmca", "hypgmca", "hypgmca-positive")
