"""What every section of `hpi.toml` shares."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from hpi_pipeline.errors import suggestion


class Section(BaseModel):
    """A table of settings. The docstring under each field is its line in the manual."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f"There is no setting {key!r}. {suggestion(key, known)}")
        return given
