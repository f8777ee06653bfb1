"""Settle a graph-like model's shots by minimum-weight matching, and leave only the doubtful places to the search.

`edges.py` and `graph.py` make the graph, and `paths.py` and `balls.py` its distances. `blossom.py` matches a shot, and
`class_margin.py` says how far behind the other classes are. `settling.py` takes a shot through both, first under plain
weights and then under those of `correlations.py`. `matcher.py` sets all that up, and `stage.py` joins it to a pipeline.
"""
