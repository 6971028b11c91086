"""An action is one function that runs as one execution."""
