"""Work out what a file leaves unsaid: its product, contract, scales and units."""
