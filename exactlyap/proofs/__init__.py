"""Turning what an engine found into a certificate."""
