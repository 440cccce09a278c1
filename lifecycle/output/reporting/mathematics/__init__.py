"""Equations as trees, and those as MathML and as Word's own mathematics."""
