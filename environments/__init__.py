"""Gymnasium environments. Importing `simprobe` registers them."""
