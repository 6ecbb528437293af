"""The default method: its parameters, its automatic choices and its schedule."""
