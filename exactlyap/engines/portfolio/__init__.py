"""The default engine, which is not in the paper: methods that take turns, and share what they learn."""
