"""The methods that propose functions."""
