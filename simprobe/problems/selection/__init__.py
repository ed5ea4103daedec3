"""Problems that pick some of the items, and score the sum of their values."""
