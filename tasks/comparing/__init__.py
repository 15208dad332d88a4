"""Run two models, or two model versions, on the same dates and data, and say which does better."""
