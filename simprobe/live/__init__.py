"""What to probe or commit to now, given what has really been measured."""
