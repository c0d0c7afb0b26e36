"""The methods for safety: invariants, and trajectories into a hazard."""
