"""The catalog: reading songs, choosing their melodies, storing them and publishing their indexes."""
