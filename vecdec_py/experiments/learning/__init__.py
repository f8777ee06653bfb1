"""Learn a model's probabilities from recorded shots."""
