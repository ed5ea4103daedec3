"""Items that move together, joined by a Gaussian copula."""
