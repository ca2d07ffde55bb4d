"""Compiled loops over plain arrays. Nodes are ranks: 32-bit positions in a total order with the hubs first."""
