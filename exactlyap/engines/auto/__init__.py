"""The default engine: a portfolio of methods that share what they learn."""
