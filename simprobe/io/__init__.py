"""Scenario files and tables of measurements."""
