"""The joint laws of the items, each with its own kind of belief."""
