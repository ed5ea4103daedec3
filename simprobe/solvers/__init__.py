"""Deterministic algorithms on arrays and graphs. They know nothing of policies."""
