"""The product and the residual, on any index set, of terms that are known by their values at nodes."""
