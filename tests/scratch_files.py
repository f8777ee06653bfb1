"""Files that a test writes again and again."""

from pathlib import Path


def fresh(name):
    """The path, with no file there. ext4 waits for the disk whenever a file is written over."""
    (path := Path(name)).unlink(missing_ok=True)
    return path
