"""Fewer T gates in a circuit: fold its phases, then decode each region whose T gates commute."""
