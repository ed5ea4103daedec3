"""The `lookahead` policy. Start at `policy`, which says when each of the others is used."""
