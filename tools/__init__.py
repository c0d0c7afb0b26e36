"""Benchmarks and testers. Run them from the checkout, as in `python -m tools.benchmark`."""
