"""Compiled building blocks. They take arrays and numbers, and check nothing."""
