"""One kind of input or output per module."""
