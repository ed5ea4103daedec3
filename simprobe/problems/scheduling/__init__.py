"""Jobs of uncertain size, to be ordered or shared among machines."""
