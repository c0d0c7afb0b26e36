"""How stable a system is: a rate or a parameter, between two certificates."""
