"""Campaigns: many engines on many systems, resumable, on many cores."""
