"""From YAML files to definitions, or to problems that name a file and a line."""
