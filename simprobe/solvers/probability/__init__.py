"""Arithmetic on distributions: sampling, reducing, and exact minima and maxima."""
