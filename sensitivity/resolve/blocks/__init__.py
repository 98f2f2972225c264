"""An LP at many points, solved block by block with each basis reused wherever it is optimal."""
