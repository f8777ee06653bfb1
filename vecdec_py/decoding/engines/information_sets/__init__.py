"""Random information sets with local search. docs/algorithm.md describes the method."""
