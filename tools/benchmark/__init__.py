"""The benchmark. Each section is a function that measures, and returns its part of docs/benchmarks.md."""
