"""Everything between checked shots and their answers."""
