"""What an agent sees: the flat form, the named arrays, and the vector of a trained policy."""
