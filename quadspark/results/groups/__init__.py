"""A graph for each group or window, all counted in one pass.

The engines know nothing of groups. Each id is replaced by one that also encodes its row's group, so that they count the
disjoint union of the graphs, and a giant group is spread over the cluster like any other graph. A row of windows
that overlap is copied into each. In memory those are counted in turns, each a union of some of them.

The engines divide all weights by the largest of the union. So that a group of light weights does not underflow, each
group's weights are first scaled to about 1, by a power of two, which changes no digit. Its sums are rescaled later,
to its own largest merged weight.

Where a group's rows lie within `underflow.WIDEST_SPAN` of each other, the largest row is as good a first scale as any.
Otherwise that row may lose its merge and lie far above all that remain, so the repeats are merged to find the scale.
"""
