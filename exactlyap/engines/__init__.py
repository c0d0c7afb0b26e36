"""The ways of searching. This level has their interface (`task`) and the choice of one (`dispatch`)."""
