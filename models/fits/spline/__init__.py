"""The model `spline`: the market's own distribution."""
