"""Numbers and curves that describe a result."""
