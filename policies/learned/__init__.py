"""Policies that act on observations: trained networks, and other people's agents."""
