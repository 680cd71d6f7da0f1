"""The pictures that `--plot` draws, one module each."""
