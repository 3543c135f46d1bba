"""Row loops for each instruction set, and random variates."""
