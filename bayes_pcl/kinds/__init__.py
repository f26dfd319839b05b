"""The kinds of treatment, of outcome and of dependence. The rest of the package asks them."""
