"""The grid: values on a full product of points, with a box and a spacing that can grow."""
