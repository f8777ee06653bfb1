"""The algorithms that find an error."""
