"""Carrying a plan out: the ranks, the run loop, and what a resume takes over."""
