"""Pictures. They are drawn in floating point, and prove nothing."""
