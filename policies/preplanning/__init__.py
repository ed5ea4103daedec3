"""Policies that buy early and probe nothing."""
