"""Sound itself: files, spectra, key tones and simulated phone lines."""
