"""Operators, priors and iterations that serve every scheme."""
