"""Controls that know nothing of deconvolution."""
