"""The paper: counterexample-guided synthesis, by its tree or with z3 or CBC making the choices."""
