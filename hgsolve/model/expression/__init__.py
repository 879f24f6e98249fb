"""The expression language: text to trees, trees to numbers, and trees to sums of products."""
