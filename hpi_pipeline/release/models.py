"""Fitted models as rows of the `models` table, in forms that outlast library versions."""

import io
import json

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import StoredModel


def encode_model(model: StoredModel) -> pd.DataFrame:
    """Return a row per part of the model: its name, encoding and bytes."""
    rows = []
    for part, value in model.items():
        if isinstance(value, np.ndarray):
            np.save(buffer := io.BytesIO(), value, allow_pickle=False)
            rows.append((part, "npy", buffer.getvalue()))
        else:
            rows.append((part, "json", json.dumps(value).encode()))
    return pd.DataFrame(rows, columns=["part", "encoding", "data"])


def decode_model(rows: pd.DataFrame) -> StoredModel:
    """Return the model that `encode_model` made these rows from."""
    return {
        part: np.load(io.BytesIO(data), allow_pickle=False)
        if encoding == "npy"
        else json.loads(data)
        for part, encoding, data in zip(rows["part"], rows["encoding"], rows["data"], strict=True)
    }
