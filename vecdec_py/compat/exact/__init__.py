"""A lightest error on a graph whose weights are any floats, with next to nothing to set up.

The decoder's matching stage rounds its weights, and keeps each node's neighbourhood for the shots to come. That suits
one model and many shots. A `Matching` may instead be built for each shot, with weights of 0 or of many decades.
"""
