"""The studies' maths."""
