"""What gives the rules their answers and their clock: a drawn world, recorded rows, SimPy."""
