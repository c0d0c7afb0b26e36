"""Systems, functions and results, as immutable values."""
