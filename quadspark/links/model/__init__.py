"""The model: its learners, its file, its cost, and the labelled pairs that train and test it."""
