"""A scenario's keys: reading, checking, changing and writing them."""
