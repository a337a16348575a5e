"""The scheme of Zhang, Mei and Wang, and nothing else. It imports only NumPy, SciPy and FEALPy.

`tools/upstream.py` puts this folder into FEALPy. The rest of the package builds on it, and extends three of its
classes under their own names: `Geometry`, `Operators` and `HHOStokesSpace`.
"""
