"""Results as plain data, and their JSON. `evaluation.presenting` adds the ways to show them."""
