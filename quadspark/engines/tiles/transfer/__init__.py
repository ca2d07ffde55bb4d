"""How the tasks of the tiles engine move arrays: to other tasks, to their own disk, and back to Spark as rows."""
