"""One search on many workers."""
