name: napari-ctv
display_name: CTV deconvolution
