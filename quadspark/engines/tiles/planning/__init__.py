"""How a graph is cut into tiles, and what that will take."""
