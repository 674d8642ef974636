"""Curves, their boundary nodes, and named shapes."""
