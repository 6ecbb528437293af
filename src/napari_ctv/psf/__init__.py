"""Point spread functions. The centre of each is index ``n // 2`` on every axis."""
