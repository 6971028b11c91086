"""The steps that the runtime provides: sleeps, signals, children and operations on handles."""
