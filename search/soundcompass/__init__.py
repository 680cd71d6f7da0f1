"""The published method (Kosugi, Sakurai and Morimoto, 2004), kept as the baseline."""
