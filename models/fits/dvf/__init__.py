"""The models `dvf-atm` and `dvf-sigma0`, and the implied tree that prices them."""
