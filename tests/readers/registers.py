"""One synthetic register, and ways to save it."""

import warnings

import openpyxl
import pandas as pd

import markovstate as ms

_ALL = ms.timika.visits().drop(columns="sex")
CLEAN = _ALL[_ALL["id"].isin(_ALL["id"].unique()[:45])]
CLEAN = CLEAN.sort_values(["id", "date"], ignore_index=True).astype(object)
DAY = pd.to_datetime(CLEAN["date"])
LATER = CLEAN["id"].duplicated()
POSITIVE = CLEAN["result"] != "negative"
EVEN = pd.Series(CLEAN.index % 2 == 0)


def stays(source, **options):
    """Whole stays, however the covariates cut them."""
    frame = ms.read_visits(source, scheme="recurrent", **options).to_frame()
    names = ["id", "from_state", "species", "age_group", "start", "stop", "to_state"]
    whole = []
    for id, state, species, group, start, stop, entered in frame[names].to_numpy():
        key = [id, state, str(species) * (state == "C"), str(group)]
        start = whole.pop()[4] if whole and whole[-1][:4] == key else start
        whole.append([*key, start, stop, entered if isinstance(entered, str) else ""])
    return whole


WANTED = stays(CLEAN)


def quietly(read, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarkovStateWarning)
        return read(*arguments, **options)


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def save(path, sheets, merges=(), hidden=(), errors=None, stray=None):
    """A workbook. `merges` are (first row, last row, column), and cells are counted from 0."""
    writer = {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}[path.suffix]
    writer(path, sheets, merges, hidden, errors or {}, stray)
    return path


def _covered(merges):
    return {(row, column) for top, end, column in merges for row in range(top + 1, end + 1)}


def _xlsx(path, sheets, merges, hidden, errors, stray):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for top, end, column in merges:
            sheet.merge_cells(None, top + 1, column + 1, end + 1, column + 1)
        for (row, column), error in errors.items():
            sheet.cell(row + 1, column + 1, error)
        if stray:
            sheet.cell(stray[0] + 1, stray[1] + 1, "x")
    book.save(path)


def _xls(path, sheets, merges, hidden, errors, stray):
    import xlwt

    book, skipped = xlwt.Workbook(), _covered(merges) | errors.keys()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if cell is not None and (row, column) not in skipped:
                    sheet.write(row, column, cell)
        for top, end, column in merges:
            sheet.merge(top, end, column, column)
        for (row, column), error in errors.items():
            sheet.row(row).set_cell_error(column, error)
        if stray:
            sheet.write(min(stray[0], 9_999), min(stray[1], 255), "x")
    book.save(path)


def _ods(path, sheets, merges, hidden, errors, stray):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.style import Style, TableProperties
    from odf.table import CoveredTableCell, Table, TableCell, TableRow
    from odf.text import P

    def cell_of(value, **more):
        if isinstance(value, int | float):
            return TableCell(valuetype="float", value=value, **more)
        cell = TableCell(**more, **({} if value is None else {"valuetype": "string"}))
        cell.addElement(P(text=value or ""))
        return cell

    def row_of(cells):
        row = TableRow()
        for cell in cells:
            row.addElement(cell)
        return row

    book, style = OpenDocumentSpreadsheet(), Style(name="unseen", family="table")
    style.addElement(TableProperties(display="false"))
    book.automaticstyles.addElement(style)
    covered = _covered(merges)
    spans = {(top, column): {"numberrowsspanned": end - top + 1} for top, end, column in merges}
    for name, rows in sheets.items():
        sheet = Table(name=name, **({"stylename": "unseen"} if name in hidden else {}))
        for row, cells in enumerate(rows):
            sheet.addElement(
                row_of(
                    CoveredTableCell()
                    if (row, column) in covered
                    else cell_of(errors.get((row, column), cell), **spans.get((row, column), {}))
                    for column, cell in enumerate(cells)
                )
            )
        if stray:
            sheet.addElement(gap := row_of([TableCell(numbercolumnsrepeated=stray[1] + 1)]))
            gap.setAttribute("numberrowsrepeated", stray[0] - len(rows))
            sheet.addElement(row_of([TableCell(numbercolumnsrepeated=stray[1]), cell_of("x")]))
        book.spreadsheet.addElement(sheet)
    book.save(path)


def assert_adds_up(data):
    ledger = data.ledger()
    sheets, rows = (
        ledger[ledger["part"] == part].groupby("source")["count"].sum()
        for part in ("sheet", "rows")
    )
    assert sheets[sheets > 0].equals(rows)
