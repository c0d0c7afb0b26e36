"""Files and typed text."""
