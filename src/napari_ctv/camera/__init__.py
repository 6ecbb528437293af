"""What a recording says of its own noise, light and flaws."""
