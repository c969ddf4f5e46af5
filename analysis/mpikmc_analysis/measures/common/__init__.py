"""What the entries are made of, and what several of them share."""
