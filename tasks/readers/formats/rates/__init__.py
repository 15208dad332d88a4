"""Interest rates from the Treasury, the Federal Reserve and FRED."""
