"""What the user is told about bad or suspect input."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that can't be used. The message names the cause and what to do."""


class TooLittleDataError(InputError):
    """Sound input that is too thin for a model. A release reports it and goes on."""


class NewerFormatError(InputError):
    """A release that a later version wrote."""


class RunError(RuntimeError):
    """A run that stopped for a known cause other than its input, such as a failed check."""


class InputWarning(UserWarning):
    """Input that was used, but not quite as given."""


def raise_warnings(messages: Iterable[str]) -> None:
    """Warn whoever called the public function that calls this."""
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name nearest to `name`, or else lists them."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    if nearest := get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"The choices are {listing(by_lower_case.values(), most=30)}."


def listing(names: Iterable[object], most: int = 5) -> str:
    """Return the first few names, and a count of the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + rest
