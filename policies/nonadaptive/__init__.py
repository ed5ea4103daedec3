"""Policies that choose all their probes in advance."""
