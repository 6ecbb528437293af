"""Groups of fields that several docks share."""
