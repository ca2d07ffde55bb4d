"""The tiles engine: the memory engine's steps and kernels, on parts of the graph that fit a task.

`engine` decides between one tile and many, and `pipeline` lists the stages for many.
"""
