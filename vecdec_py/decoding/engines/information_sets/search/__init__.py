"""From chosen columns to errors: elimination, local search and merging."""
