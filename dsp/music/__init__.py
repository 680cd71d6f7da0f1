"""Features of whole music: fingerprints, peaks, harmony, repeats and the chorus."""
