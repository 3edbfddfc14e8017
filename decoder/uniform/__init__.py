"""The uniform scheme: material maps from samples of their transforms."""
