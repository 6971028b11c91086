"""What all kinds of work share: claims, histories, signals, starting and the operations."""
