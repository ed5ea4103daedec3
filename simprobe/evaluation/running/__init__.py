"""Where episodes are played: in chunks, on threads or a cluster, and into a saved folder."""
