"""`hpi init`: draft the settings from real files."""

import re
from collections.abc import Sequence
from pathlib import Path

from hpi_pipeline.commands.display import say, showing_progress
from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.drafting.draft import Draft


def draft_settings(files: Sequence[Path], target: Path) -> None:
    """Write settings for these files to `target`, which must not exist."""
    target = target / "hpi.toml" if target.is_dir() else target
    if target.exists():
        raise InputError(f"{target} is there already. Move it, or name another with --config.")
    with showing_progress():
        draft = Draft(list(dict.fromkeys(files)), target)
        text = draft.text()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{target} can't be written: {error.strerror}.") from None
    say(text, "dim")
    for reason in draft.unused:
        say(f"Warning: {reason}", "yellow")
    needed = " Fill in what is marked NEEDED." if re.search(r"# NEEDED[:,]", text) else ""
    say(f"Wrote {target}.{needed} Read its guesses, then run `hpi check`.")
