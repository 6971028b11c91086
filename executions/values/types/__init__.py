"""Each module here writes one family of types as tagged JSON, and reads it back."""
