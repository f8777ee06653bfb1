"""What a shot may pass through before an engine. `planning.py` chooses among them."""
