"""The data figures of Becker et al., arXiv:1410.3360, from the runs of input/paper/."""
