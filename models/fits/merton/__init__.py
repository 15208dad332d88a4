"""The model `merton`: one jump diffusion across a day's months."""
