"""The passes over triangles, for which a hash partition takes its own nodes as the starts.

A node sends its *row*, the list of its earlier neighbours, to each hash partition in which it has a later neighbour.
Each entry that travels is thus the second edge of a wedge. The cut stage sends the rows for the first pass, which runs
beside the tiles. Each further pass takes two more stages: one adds up the sums so far and sends the rows again.
"""
