"""Released functions and constants that the package itself no longer uses. They are kept for users' programs."""
