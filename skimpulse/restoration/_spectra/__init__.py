"""Finding spikes along lines, in a lone spectrum or against what many spectra share."""
