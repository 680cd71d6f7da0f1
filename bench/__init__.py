"""Speed, memory and accuracy, each measured by a script of its own. `docs/figures.md` has the results."""
