"""Methods for maps on a graph, and for what can stand in as one: an Euler step, or a sampled dwell."""
