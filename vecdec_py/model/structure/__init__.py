"""What is inferred from a model, for any decoder to use."""
