"""From tensors to an outline: a file for each method, and one result type."""
