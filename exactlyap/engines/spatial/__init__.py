"""Methods that shape a polytope, in any dimension."""
