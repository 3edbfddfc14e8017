"""Scene assembly, operators, priors and solvers. Internal: programs import from `hycube`."""
