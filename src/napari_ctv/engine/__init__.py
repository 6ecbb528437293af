"""From checked arguments to restored tiles."""
