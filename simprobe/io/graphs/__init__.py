"""Graphs, from files or NetworkX to a scenario's edges and nodes."""
