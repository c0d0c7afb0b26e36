"""Methods for the plane, where a function is a polygon."""
