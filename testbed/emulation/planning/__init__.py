"""What to build, how to pace it and when to measure. All of it is pure, and needs no root."""
