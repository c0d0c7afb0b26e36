"""Methods for flows, in any small dimension."""
