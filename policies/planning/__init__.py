"""What several policies plan with: the value of a set of probes, and which items to weigh."""
