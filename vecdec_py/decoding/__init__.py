"""The decoders, behind the one protocol in `protocol.py`."""
