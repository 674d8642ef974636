"""The interfaces of other packages, on this one's core."""
