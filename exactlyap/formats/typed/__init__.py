"""The language in which systems are typed, from characters to matrices."""
