"""Floating point, which only ever proposes. Nothing here knows of Lyapunov functions."""
