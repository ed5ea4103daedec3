"""The `optimal` policy, and the dynamic programs behind it."""
