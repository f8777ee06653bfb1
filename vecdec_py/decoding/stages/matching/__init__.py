"""Settle the class of an easy shot by a matching and a bound, without finding an error."""
