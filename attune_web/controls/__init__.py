"""What the faces add to the runtime's operations: bulk changes and warnings on signals."""
