"""BP and BP+OSD on a GPU. A block of threads takes one shot at a time, and finds the very error that the CPU does."""
