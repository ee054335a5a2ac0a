"""Sampling the posterior over states. Only `posterior` may be imported without JAX."""
