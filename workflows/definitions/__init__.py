"""A definition is what a ref stands for: its function or graph, its parameters and its options."""
