"""The algorithms of the papers that the testbed reproduces."""
