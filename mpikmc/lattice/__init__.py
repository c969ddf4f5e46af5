"""Geometry: the net of cavities, how it conducts, and who owns which cavity."""
