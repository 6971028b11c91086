"""A dataflow's steps run whenever the variables that they read have new versions."""
