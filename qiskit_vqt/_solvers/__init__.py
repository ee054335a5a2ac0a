"""Numerical solvers. They know measurement maps and NumPy, and nothing of Qiskit."""
