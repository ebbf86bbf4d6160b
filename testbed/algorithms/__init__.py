"""Embedding algorithms, found by name.

The algorithm ``rt-vne`` is the module or package ``rt_vne`` in ``papers`` or ``baselines``. It
names its class ``ALGORITHM``, and the first line of its docstring describes it.
"""
