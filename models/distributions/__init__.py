"""What a fit answers with: quantiles, probabilities, densities and option prices."""
