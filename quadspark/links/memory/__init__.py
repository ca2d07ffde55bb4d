"""The graph in memory. The graph on Spark shares sampling.py, so that both draw the same samples."""
