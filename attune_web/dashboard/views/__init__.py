"""One module for each page, and for what its script asks for."""
