"""The running of methods: what they share, their turns, and what each question does with them."""
