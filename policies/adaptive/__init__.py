"""Policies that choose each probe from the answers so far."""
