"""Quadratic functions: as proofs, and as coordinates for the other methods."""
