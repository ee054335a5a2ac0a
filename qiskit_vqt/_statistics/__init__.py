"""What the data prove: bounds, errors, goodness of fit, and the settings to measure next."""
