"""The outlier framework, for problems in which every item ends up in the solution."""
