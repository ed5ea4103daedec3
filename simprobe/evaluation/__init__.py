"""Running policies on scenarios, and the statistics of the results."""
