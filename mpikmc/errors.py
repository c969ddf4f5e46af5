"""The errors that a user can cure."""


class InputError(ValueError):
    """Bad input. The command line prints the message once and exits with status 2.

    The message names the cause and the cure. `key` is the dotted input key at fault, if any; code
    that knows the input file adds its name and the line. Where a value has many lines, `where` is
    the one at fault.
    """

    def __init__(self, message: str, key: str | None = None, where: str = "") -> None:
        super().__init__(message, key)
        self.message, self.key, self.where = message, key, where

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class RunError(RuntimeError):
    """The machine failed the run, as with a full disk. One message, and exit status 1."""
