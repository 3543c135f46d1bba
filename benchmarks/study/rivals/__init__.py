"""The three comparison methods of the paper's section 4.1."""
