"""Topology generators and file readers. All but ``datacentre`` return networkx graphs.

Nodes may carry ``kind``, ``layer``, ``cpu``, ``memory``, ``x``, ``y`` and ``label``; edges
``layer``, ``bandwidth`` (Mbit/s) and ``delay`` (ms). What a source does not state is left out.
"""
