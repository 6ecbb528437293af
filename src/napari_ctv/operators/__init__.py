"""Linear maps and their adjoints: blur, gradient and transforms."""
