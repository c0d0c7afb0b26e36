"""z3 and CBC as second and third opinions, in one counterexample loop."""
