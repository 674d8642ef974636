"""From measured voltages to tensors and outlines."""
