"""Three ways to the same counts. An engine takes edges and returns these sums for every node; it knows no files.

Always: `id`, `side` if bipartite, `loop_rows` (input rows that were self-loops), `degree`, `triangles`,
`quadrangles`, `ote`, and `neighbour_ote`, the sum of `ote` over the neighbours. Spark engines add `largest_weight`.

With weights, divided by the largest, and with s(j \\ i) for the strength of j without its edge to i:
`strength`, `weighted_triangles`, `weighted_quadrangles`, and
    inner_walks(i)     = sum_j w_ij s(j \\ i) s(i \\ j)
    outer_walks(i)     = sum_j w_ij sum_k w_jk s(k \\ j)
    returning_walks(i) = sum_j w_ij w_ij s(i \\ j)

For Lind's coefficient: `lind_squares`, its denominator.
"""
