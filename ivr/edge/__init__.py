"""The programs that stand between the network and the workers."""
