"""From a checked proof to words, LaTeX and signals."""
