"""Jobs on machines, and items in bins."""
