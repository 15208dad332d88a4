"""Pure maths on arrays and frozen dataclasses."""
