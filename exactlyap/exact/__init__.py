"""Rationals and the simplex. Nothing here knows of Lyapunov functions."""
