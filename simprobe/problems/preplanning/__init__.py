"""Buy now, or pay λ times as much once the demand is known."""
