"""Optimisation over density matrices. The solvers know measurement maps, and nothing of Qiskit."""
