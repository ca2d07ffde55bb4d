"""How the tasks of the tiles engine move arrays: to other tasks as messages, and to their own disk."""
