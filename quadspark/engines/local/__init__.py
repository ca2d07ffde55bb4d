"""The work on arrays that the memory engine and the tasks of the tiles engine share."""
