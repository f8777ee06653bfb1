"""Take heralds out of a model, and let those that fire in a shot change its weights."""
