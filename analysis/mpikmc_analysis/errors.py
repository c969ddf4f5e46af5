"""The one error of the analysis that a user can cure."""


class AnalysisError(ValueError):
    """A file or a request that cannot be used. The message names the cause and the cure."""
