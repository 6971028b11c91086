"""Tells the project of endings: the signal `execution_ended`, and the log of failures."""
