"""Choosing a subset: knapsacks, covers, and the sets that fit a budget."""
