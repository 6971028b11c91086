"""These modules read YAML files into definitions, or into problems with a file and a line."""
