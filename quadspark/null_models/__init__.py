"""Significance against random graphs of the same degrees. `significance.py` is the entry point."""
