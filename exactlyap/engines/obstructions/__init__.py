"""Proofs that no polyhedral function exists, with any number of pieces."""
