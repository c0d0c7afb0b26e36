"""Convergence to an equilibrium, for systems with offsets."""
