"""R0, equilibria, bifurcations and sensitivity of any model."""
