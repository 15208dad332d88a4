"""Publications, and the proof of what produced them."""
