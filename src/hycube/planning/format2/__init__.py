"""The designs that have format-2 plans: bases fitted on board, or one fixed on the ground."""
