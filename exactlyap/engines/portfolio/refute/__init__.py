"""The methods that propose refutations, each named after the rule that it aims at."""
