"""From a shape and a conductivity to tensors, fields and spectra."""
