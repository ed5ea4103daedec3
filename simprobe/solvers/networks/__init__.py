"""Paths, flows, trees, tours and covers in graphs."""
