"""The Python interface. Its names are imported from `vecdec_py` itself."""
