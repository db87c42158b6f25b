"""The rain to come: what each source says, how well it has verified, and their blend."""
