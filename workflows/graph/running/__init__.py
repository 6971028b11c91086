"""These modules start a graph's tasks, take in their results and store the run's state."""
