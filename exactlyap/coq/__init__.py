"""A certificate as one file that Coq checks. The .v files here are its definitions, checker and proofs."""
