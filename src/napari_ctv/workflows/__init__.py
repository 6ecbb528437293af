"""The public verbs: deconvolve, denoise, blur and compare."""
