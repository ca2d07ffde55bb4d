"""From the engines' sums to the published columns, the network's figures and the explicit paths."""
