"""Text files on Spark. `reader` reads any, `plain` is the fast way, and `presumed` spares opening each."""
