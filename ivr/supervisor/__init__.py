"""The process that `humline serve` runs: it keeps the others alive, and reports on them."""
