"""Clients at uncertain places, to be served from centres or joined up."""
