"""The law whose worlds are recorded rows."""
