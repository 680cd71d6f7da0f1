"""What is said and when. Events and a clock go in, actions come out, and there is no I/O."""
