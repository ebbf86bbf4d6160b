"""Topology generators and file readers. They return plain networkx graphs.

Nodes may carry ``kind``, ``layer``, ``cpu``, ``memory``, ``x``, ``y`` and ``label``; edges
``layer``, ``bandwidth`` (Mbit/s) and ``delay`` (ms). What a source does not state is left out.
"""
