"""Stim's six shot formats, streamed. In memory, shots are rows in b8 packing with clear padding."""
