"""DataFrames, in memory or stored as Parquet."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from eedsim.errors import InputError
from eedsim.files.tables.sheet import Sheet, filled_rows

if TYPE_CHECKING:
    import pandas as pd


def frame_sheet(frame: pd.DataFrame, label: str, limit: int) -> Sheet:
    """The header as row 0 and the data from row 1. A missing value is an empty cell."""
    if frame.index.inferred_type != "integer" or any(frame.index.names):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    values = frame.astype(object).where(frame.notna(), None)
    rows = [list(frame.columns), *values.to_numpy()]
    return Sheet(label, filled_rows(enumerate(rows), limit))


def read_parquet(raw: bytes, label: str, limit: int) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        head = next(file.iter_batches(batch_size=limit), None)
        frame = (file.schema_arrow.empty_table() if head is None else head).to_pandas()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{label}: the Parquet file is damaged. Write it again, or give a CSV file.") from error
    return frame_sheet(frame, label, limit)
