"""Three ways from edges to the sums that a list of measures asks for. `protocol` says how a measure asks."""
