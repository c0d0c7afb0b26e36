"""The counterexample-guided tree search of Berger and Sankaranarayanan."""
