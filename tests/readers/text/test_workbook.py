"""Simulated tables in each kind of workbook."""

import zipfile
from html import escape

import numpy as np
import openpyxl
import pytest
import xlwt

import tcdflow
from tcdflow.readers.text.rows import read_rows
from text_files import PRESSURE, VELOCITY, assert_is_the_clean_twin

ROWS = [["t", "MCAv", "ABP"], *np.c_[np.arange(600) / 100, VELOCITY, PRESSURE].tolist()]


def xlsx(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)


def xls(path, *sheets):
    book = xlwt.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.add_sheet(str(number))
        for at, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(at, column, value)
    book.save(path)


def ods(path, *sheets):
    def element(name, inner, attributes=""):
        return f"<{name} {attributes}>{''.join(inner)}</{name}>"

    def cell(value):
        kind = 'office:value-type="string"' if value else ""
        if isinstance(value, int | float):
            kind = f'office:value-type="float" office:value="{value}"'
        return element("table:table-cell", element("text:p", escape(str(value or ""))), kind)

    tables = (
        element(
            "table:table",
            (element("table:table-row", map(cell, row or [None])) for row in rows),
            f'table:name="{number}"',
        )
        for number, rows in enumerate(sheets)
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", element("manifest:manifest", ""))
        archive.writestr("content.xml", element("office:spreadsheet", tables))


each_kind = pytest.mark.parametrize("save", [xlsx, xls, ods])


@each_kind
def test_the_long_sheet_is_read_whatever_the_file_is_called(tmp_path, save):
    save(tmp_path / "scan.dat", [["age", 61]], [[], *([None, *row] for row in ROWS)])
    recording = tcdflow.read(tmp_path / "scan.dat", channels={"4": "abp:kPa"})
    assert_is_the_clean_twin(recording)
    assert (recording.channels[1].unit, recording.warnings) == ("kPa", ())


@each_kind
def test_two_long_sheets_need_a_file_each(tmp_path, save):
    save(tmp_path / "scan", ROWS, ROWS)
    with pytest.raises(tcdflow.InputError, match="each sheet to a file"):
        tcdflow.read(tmp_path / "scan")


@each_kind
def test_a_small_table_keeps_its_rows_and_whole_numbers(tmp_path, save):
    save(tmp_path / "list", [[], ["file", "subject"], ["a.exp", 7]])
    rows = [(row.line, row.cells) for row in read_rows(tmp_path / "list")]
    assert rows == [(2, ("file", "subject")), (3, ("a.exp", "7"))]


@each_kind
def test_a_workbook_cut_short_is_refused(tmp_path, save):
    path = tmp_path / f"scan.{save.__name__}"
    save(path, ROWS)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(tcdflow.InputError, match="damaged or cut short"):
        tcdflow.read(path)


def test_an_error_cell_is_a_missing_sample_and_not_a_blank_row(tmp_path):
    rows = [row[1:2] for row in ROWS]
    rows[301] = ["#N/A"]
    xlsx(tmp_path / "scan.xlsx", rows)
    samples = tcdflow.read(tmp_path / "scan.xlsx", rate_hz=100).channels[0].samples
    np.testing.assert_array_equal(samples, np.where(np.arange(600) == 300, np.nan, VELOCITY))


def test_a_stray_cell_far_out_in_an_ods_file_is_refused_before_it_is_allocated(tmp_path):
    path = tmp_path / "scan.ods"
    ods(tmp_path / "plain", [*ROWS, [None], [None, 1]])
    with zipfile.ZipFile(tmp_path / "plain") as plain, zipfile.ZipFile(path, "w") as far:
        for name in plain.namelist():
            text = plain.read(name).decode()
            blank = "<table:table-cell >"
            text = text.replace(f">{blank}", f'table:number-rows-repeated="9000">{blank}', 1)
            text = text.replace(blank, '<table:table-cell table:number-columns-repeated="700">')
            far.writestr(name, text)
    with pytest.raises(tcdflow.InputError, match=r"row 9,602 .* Delete the stray ones"):
        tcdflow.read(path)
