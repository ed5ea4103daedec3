"""Policies fitted to a table's earlier rows, and replayed on the later ones."""
