"""The models that use past returns and no option prices."""
