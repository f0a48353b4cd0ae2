import gzip

from tests.support.processes import intgarch

EXPORT = """\
symbol,day,low,high,close,partial
Nestlé,2024-02-01,1100.0,1200.0,,false
"""


def test_every_override_reaches_the_reader_and_notes_stay_off_standard_output(tmp_path):
    path = tmp_path / "odd.csv"
    rows = "Who;When;Top, EUR;Bottom\nNestlé;01/02/2024;1.200;1.100\nNestlé;02/02/2024;;\n"
    path.write_bytes(rows.encode("cp1252"))
    flags = ["--date-format", "dmy", "--decimal", "comma", "--encoding", "cp1252"]
    done = intgarch("bars", path, "--columns", "symbol=1,date=When,high=Top, EUR,low=4", *flags)
    assert done.stdout == EXPORT
    assert "skipped 1 row: empty (line 3)" in done.stderr


def test_its_own_output_comes_back_unchanged_through_a_packed_pipe(tmp_path):
    path = tmp_path / "bars.gz"
    path.write_bytes(gzip.compress(EXPORT.encode()))
    with path.open("rb") as pipe:
        assert intgarch("bars", "-", stdin=pipe).stdout == EXPORT


def test_one_bad_file_means_no_bars_and_exit_code_two(tmp_path):
    good = tmp_path / "good.csv"
    good.write_text(EXPORT)
    done = intgarch("bars", good, tmp_path / "gone.csv", code=2)
    assert done.stdout == ""
    assert "gone.csv: No such file" in done.stderr
