"""The code behind scripts/benchmark. It is not installed with the package."""
