"""The benchmark. Each section is a function that measures, and returns a table in Markdown."""
