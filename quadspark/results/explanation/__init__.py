"""The nodes with which some chosen nodes share their quadrangles.

Each quadrangle at a node has one corner opposite to it, its *partner*. A partner with c common neighbours is on
C(c, 2) of them. So all of this comes from the wedges that start at the node, which are counted by their ends.
"""
