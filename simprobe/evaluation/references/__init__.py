"""The optimum or the bound that a comparison is measured against."""
