"""The kernel that counts triangles and quadrangles, with their weights and edges. Start with `quadrangles`."""
