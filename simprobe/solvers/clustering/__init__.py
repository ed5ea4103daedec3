"""Placing centres and facilities among clients."""
