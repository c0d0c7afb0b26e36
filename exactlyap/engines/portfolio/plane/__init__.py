"""Methods for flows in two variables."""
