"""Pure NumPy functions. NaN in gives NaN out."""
