"""Finding endmembers and abundances in a whole cube."""
