"""A search of everything that a run wrote."""

import pandas as pd


def holding(text, folder):
    """The files under `folder` that hold `text`, in their bytes or in their compressed cells."""

    def content(file):
        cells = pd.read_parquet(file).to_csv().encode() if file.suffix == ".parquet" else b""
        return str(file.relative_to(folder)).encode() + file.read_bytes() + cells

    return [file for file in folder.rglob("*") if file.is_file() and text.encode() in content(file)]
