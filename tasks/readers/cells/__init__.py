"""Turn each spelling into one value: dates, numbers, contracts and tickers."""
