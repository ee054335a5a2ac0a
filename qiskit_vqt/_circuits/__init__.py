"""What a circuit does: its steps at any depth, the qubits that it reads, and its ideal state."""
