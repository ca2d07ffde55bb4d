"""The page for a result of `quadspark explain`."""
