"""Keep the module paths and names of earlier releases working. Nothing else in the package uses them."""
