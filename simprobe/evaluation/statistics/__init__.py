"""Means and intervals from episodes and from replayed rows."""
