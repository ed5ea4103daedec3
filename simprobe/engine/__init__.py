"""The rules of an episode, what policies see of it, and the drivers that supply its answers."""
