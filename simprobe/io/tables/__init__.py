"""Tables of measurements, from text, workbooks or frames to numbers by item and time."""
