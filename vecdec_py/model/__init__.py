"""Error models, and what is inferred from them."""
