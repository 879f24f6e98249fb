"""What is measured on a state, in any space: the values of a row."""
