"""A song excerpt, a sentence or a tune as phone-ready sound."""
