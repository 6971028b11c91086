"""What workflow authors call: the decorators, handles, sleeps and signals."""
