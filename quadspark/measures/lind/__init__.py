"""The square clustering of Lind, González and Herrmann, "Cycles and Clustering in Bipartite Networks", 2005."""
