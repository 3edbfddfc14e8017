"""The hyca scheme: spectra from their projections."""
