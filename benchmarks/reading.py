"""Reading a large register against pandas.read_csv, and a large workbook, in CPU seconds.

"--workbook" adds the workbook. "--without-pyarrow" reads as if pyarrow were not installed.
"""

import sys

if "--without-pyarrow" in sys.argv:
    sys.modules["pyarrow"] = None

import statistics
import tempfile
import time
from pathlib import Path

import openpyxl
import pandas as pd
from common import peak_gigabytes, show
from scale import register

import markovstate as ms


def seconds(read, path):
    began = time.process_time()
    read(path)
    return time.process_time() - began


def text(path):
    register(10**6).to_csv(path, index=False)
    pairs = [(seconds(ms.read_visits, path), seconds(pd.read_csv, path)) for _ in range(7)]
    ratio = statistics.median(ours / theirs for ours, theirs in pairs)
    return {
        "Case": "1,000,000 visits as CSV",
        "Seconds": f"{statistics.median(ours for ours, _ in pairs):.2f}",
        "": f"{ratio:.1f} times read_csv",
    }


def workbook(path):
    table = register(300_000).assign(**{f"x{n}": "abc" if n % 2 else n for n in range(23)})
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(list(table))
    for row in table.itertuples(index=False):
        sheet.append(row)
    book.save(path)
    del table
    return {
        "Case": "300,000 rows of 27 columns as xlsx",
        "Seconds": f"{seconds(ms.read_visits, path):.0f}",
        "": f"{peak_gigabytes():.1f} GB",
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [text(Path(folder) / "register.csv")]
        rows += [workbook(Path(folder) / "register.xlsx")] if "--workbook" in sys.argv else []
    show(rows)
