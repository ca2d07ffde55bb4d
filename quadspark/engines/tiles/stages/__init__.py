"""The tasks of the stages that `tiles.pipeline` lists. They run on the executors."""
