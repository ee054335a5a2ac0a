"""Compiled loops, for work that takes NumPy many passes over memory.

They are built at installation if there is a C++ compiler, and otherwise ``compiled`` is None. So
each caller keeps a NumPy twin. ``_compiled.pyi`` says what they do.
"""

try:
    from . import _compiled
except ImportError:
    compiled = None
else:
    compiled = _compiled
