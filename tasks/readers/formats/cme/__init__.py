"""CME's settlement reports and volatility indexes."""
