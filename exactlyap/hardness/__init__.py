"""NAE-SAT formulas to hybrid systems, and back."""
