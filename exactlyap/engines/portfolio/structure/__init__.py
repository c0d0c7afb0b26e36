"""Methods that use the structure of flows, at any dimension."""
