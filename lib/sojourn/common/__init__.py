"""What every layer may use: the rules for inputs, pandas labels, and the look of a figure."""
