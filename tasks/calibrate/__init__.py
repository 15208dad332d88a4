"""Plan which dates need fitting, fit them in parallel and check the results."""
