"""Seeded scripts that rebuild every model in the package. `docs/training.md` gives their order."""
