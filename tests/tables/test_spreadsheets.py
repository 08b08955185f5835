import pandas as pd
import xlwt

from tables.exports import tidy, typed


def test_ods(tmp_path):
    tidy().to_excel(tmp_path / "log.ods", index=False, engine="odf")
    pd.testing.assert_frame_equal(typed(tmp_path / "log.ods"), typed(tidy()))


def test_xls(tmp_path):
    book, log = xlwt.Workbook(), tidy()
    sheet, as_date = book.add_sheet("sales"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for row, cells in enumerate([list(log), *log.astype(object).to_numpy()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[as_date] * isinstance(cell, pd.Timestamp))
    book.save(str(tmp_path / "log.xls"))
    pd.testing.assert_frame_equal(typed(tmp_path / "log.xls"), typed(log))
