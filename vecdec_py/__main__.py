"""`python -m vecdec_py` is the `vecdec` command."""

from vecdec_py.cli import main

if __name__ == "__main__":
    main()
