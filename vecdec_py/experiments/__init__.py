"""What a command does, apart from parsing and printing."""
