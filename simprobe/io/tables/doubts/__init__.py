"""What would make a table read wrongly in silence. Each doubt stops with the flag to add."""
