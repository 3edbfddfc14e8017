"""The designs that have format-1 plans: random, blind, with endmembers, and uniform."""
