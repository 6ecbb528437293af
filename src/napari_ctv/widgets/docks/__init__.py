"""One module for each entry in the menu, with its worker beside it."""
