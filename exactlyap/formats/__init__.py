"""Reading systems and functions from files."""
