"""The tiles engine: the self-join done block against block in the compiled kernel. `pipeline` is the map of it."""
