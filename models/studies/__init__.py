"""What the studies and the comparison of two models share: settings, samples, quotes and scores."""
