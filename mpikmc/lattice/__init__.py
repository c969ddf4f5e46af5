"""Shape, tiles and slabs: who owns which cavity."""
