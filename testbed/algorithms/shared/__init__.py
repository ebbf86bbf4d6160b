"""Ranking, ordering, routing and solving that several algorithms use."""
