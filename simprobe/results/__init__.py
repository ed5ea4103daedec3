"""Results as plain data, and their JSON. `evaluation.public_results` adds the ways to show them."""
