"""The arithmetic of a GLM of catch rates, which knows no table or setting."""
