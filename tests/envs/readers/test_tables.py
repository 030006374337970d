import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridmend_envs
import oracle
from gridmend_envs import InputError, load_feeder
from gridmend_envs.readers.stored import feeder_json
from gridmend_envs.readers.tables.cells import NumberStyle

FEEDERS = Path(gridmend_envs.__file__).parent / "feeders"


def copy(folder, change=lambda text: text, encoding="utf-8", source="bw33"):
    for name in ("buses.csv", "lines.csv"):
        (folder / name).write_bytes(change((FEEDERS / source / name).read_text()).encode(encoding))
    return folder


def shout_header(text):
    header, body = text.split("\n", 1)
    return header.upper().replace("_", " ").replace(",", " , ") + "\n" + body


HABITS = {
    "windows": lambda text: text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "header": shout_header,
    "title": lambda text: "Nät för Åby, 2026\n\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n,,,,,\n\n"),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "yes and no": lambda text: re.sub(
        r"(?m)(?<=\.\d{4}),([01])$", lambda m: ",No" if m[1] == "0" else ", YES", text
    ),
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_tables_as_people_save_them(tmp_path, habit, encoding):
    for source in ("bw33", "zh119"):
        assert (
            load_feeder(copy(tmp_path, HABITS[habit], encoding, source)).digest
            == load_feeder(source).digest
        )


def test_a_workbook_reads_like_the_tables(tmp_path):
    book = openpyxl.Workbook()
    for name in ("buses", "lines"):
        sheet = book.create_sheet(name.title())
        header, *rows = (
            line.split(",") for line in (FEEDERS / "zh119" / f"{name}.csv").read_text().split()
        )
        for row in (["A title"], [], header, *([float(cell) for cell in row] for row in rows)):
            sheet.append(row)
    book.save(tmp_path / "grid.xlsx")
    assert load_feeder(tmp_path / "grid.xlsx").digest == load_feeder("zh119").digest


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n4,120,", "\n3,120,", r"buses.csv, row 5: duplicate bus 3, first given at row 4"),
        ("\n4,120,", "\n4,,", r"buses.csv, row 5: p_kw is missing"),
        ("\n4,120,", "\n4,nan,", r"row 5: p_kw is 'nan', not a finite number"),
        ("\n4,120,", "\n4,1e999,", r"row 5: p_kw is inf, not a finite number"),
        ("\n4,120,", "\n4,120,5,", r"row 5: has 7 cells under 6 columns"),
        ("\n4,120,", '\n4,"1,205",', r"row 5: p_kw is '1,205', which is ambiguous"),
        ("\n3,3,4,", "\n3,3,44,", r"lines.csv, row 4: line 3 ends at unknown bus 44"),
        ("\n3,3,4,", "\n3,3,3,", r"row 4: line 3 joins bus 3 to itself"),
        ("0.3660", "-0.3660", r"row 4: r_ohm is -0.366, but cannot be negative"),
        ("0.5000,1\n37", "0.5000,0\n37", r"lines.csv, row 37: the grid is meshed: line 36"),
        ("0.5302,0", "0.5302,1", r"buses.csv, row 34: bus 33 has no supply"),
        ("0.5302,0", "0.5302,maybe", r"row 33: tie is 'maybe'"),
        ("12.66,1,0", "12.66,0,0", r"no bus is a substation"),
        ("p_kw", "p_mw", r"column p_kw is missing; is 'p_mw' meant"),
        ("capacitor_kvar", "capacitor_kvr", r"is 'capacitor_kvr' meant"),
    ],
)
def test_mistakes_are_named_with_their_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_feeder(copy(tmp_path, lambda text: text.replace(old, new)))


def test_options_supply_ties_and_capacitors(tmp_path):
    with pytest.raises(InputError, match="has no ties"):
        load_feeder(copy(tmp_path, lambda text: re.sub(r"(?m)^.*,1\n", "", text)))
    added = load_feeder(tmp_path, ties=[(21, 8, 2.0, 2.0)], capacitors={7: 50})
    assert (added.ties[0].name, added.ties[0].r_ohm) == ("21-8", 2.0)
    assert [bus.name for bus in added.capacitors] == [5, 7, 10, 15, 20, 25, 30]
    meshed = copy(tmp_path, lambda text: re.sub(r"(?m),1$", ",0", text))
    assert load_feeder(meshed, ties=range(33, 38)).digest == load_feeder("bw33").digest


def test_wrong_units_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="serves only .* check its units"):
        gym.make(
            "GridMend/Restore-v0", feeder=copy(tmp_path, lambda t: t.replace("12.66", "1.266"))
        )


def test_input_past_the_limits_is_refused(tmp_path):
    rows = "".join(f"{i},1,1,11,0\n" for i in range(20_001))
    (copy(tmp_path) / "buses.csv").write_text("bus,p_kw,q_kvar,base_kv,substation\n" + rows)
    with pytest.raises(InputError, match="limit of 20,000 buses"):
        load_feeder(tmp_path)
    with (tmp_path / "buses.csv").open("wb") as file:
        file.truncate(51_000_000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.write(tmp_path / "buses.csv", "xl/sheet.xml")
    for source in (tmp_path, tmp_path / "bomb.xlsx"):
        with pytest.raises(InputError, match="limit of 50 MB"):
            load_feeder(source)


@given(st.integers(0, 10**6), st.sampled_from(",;\t"))
@settings(max_examples=50)
def test_random_feeders_survive_tables_and_json(tmp_path_factory, seed, delimiter):
    feeder, folder = oracle.random_case(seed, capacitors=True)[0], tmp_path_factory.mktemp("grid")

    def cell(value):
        text = "" if value is None else f"{value:.4f}" if isinstance(value, float) else str(value)
        return text.replace(".", ",") if delimiter == ";" else text

    for table, key, rows in (("buses", "bus", feeder.buses), ("lines", "line", feeder.lines)):
        columns = [name for name in vars(rows[0]) if name not in ("parallel", "priority")]
        lines = [[key, *columns[1:]], *([cell(getattr(row, c)) for c in columns] for row in rows)]
        (folder / f"{table}.csv").write_text("\n".join(delimiter.join(line) for line in lines))
    (folder / "feeder.json").write_text(feeder_json(feeder))
    assert (
        replace(load_feeder(folder), name=feeder.name)
        == feeder
        == load_feeder(folder / "feeder.json")
    )


@given(st.integers(0, 1000), st.binary(max_size=12), st.integers(0, 12))
@settings(max_examples=150)
def test_damaged_tables_give_a_feeder_or_a_clear_error(tmp_path_factory, at, junk, cut):
    folder = copy(tmp_path_factory.mktemp("grid"))
    data = (folder / "lines.csv").read_bytes()
    (folder / "lines.csv").write_bytes(data[:at] + junk + data[at + cut :])
    try:
        assert len(load_feeder(folder).buses) == 33
    except InputError as error:
        assert str(folder) in str(error)


@given(st.integers(-(10**9), 10**9), st.sampled_from([",.", ".,", " ,", "'.", " ."]))
def test_grouped_numbers(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert NumberStyle.of([text]).parse(text) == hundredths / 100


@pytest.mark.parametrize(
    ("others", "expected"),
    [(["0,5"], 1.205), (["2,500.75"], 1205), ([], None), (["0.5"], None), (["0.5", "0,5"], None)],
)
def test_an_ambiguous_number_is_settled_by_its_table_or_refused(others, expected):
    style = NumberStyle.of(["1,205", *others])
    if expected:
        assert style.parse("1,205") == expected
    else:
        with pytest.raises(ValueError, match="ambiguous"):
            style.parse("1,205")


def test_one_message_lists_all_that_is_wrong(tmp_path):
    def spoil(text):
        return (
            text.replace("\n4,120,", "\n4,a,").replace("\n9,60,", "\n9,b,").replace("0.3660", "c")
        )

    with pytest.raises(InputError) as refusal:
        load_feeder(copy(tmp_path, spoil))
    assert re.findall(r"'(\w)', not a", str(refusal.value)) == ["a", "b", "c"]


def test_plain_synonyms_are_understood_and_noted(tmp_path):
    def rename(text):
        text = text.replace(
            "bus,p_kw,q_kvar,base_kv", "Node,Load P (kW),Load Q (kVAr),Voltage [kV]"
        )
        return text.replace("line,from_bus,to_bus,r_ohm,x_ohm", "Branch,From,To,R (Ω),X (ohms)")

    feeder = load_feeder(copy(tmp_path, rename))
    assert feeder.digest == load_feeder("bw33").digest
    assert "'Node' as bus" in feeder.notes[0]


def test_names_that_differ_by_zeros_alone_stay_apart(tmp_path):
    feeder = load_feeder(copy(tmp_path, lambda text: text.replace("\n3,3,4,", "\n02,03,4,")))
    assert feeder.fault_positions(["02"]) == (2,)
    assert feeder.fault_positions([2]) == (1,)
    with pytest.raises(InputError, match="unknown line 002"):
        feeder.fault_positions(["002"])


def test_a_double_line_in_a_table(tmp_path):
    double = "\n3,3,4,0.7320,0.3728,0\nspare,4,3,0.7320,0.3728,0"
    feeder = load_feeder(
        copy(tmp_path, lambda text: text.replace("\n3,3,4,0.3660,0.1864,0", double))
    )
    assert feeder.digest == load_feeder("bw33").digest
    (tmp_path / "feeder.json").write_text(feeder_json(feeder))
    assert load_feeder(tmp_path / "feeder.json").fault_positions(["spare"]) == (2,)


@pytest.mark.parametrize("name", [None, "", " "])
@pytest.mark.parametrize("table", ["buses", "lines", None])
def test_a_stored_feeder_without_a_name_is_refused(tmp_path, table, name):
    document = json.loads(feeder_json(load_feeder("bw33")))
    (document[table][-1] if table else document)["name"] = name
    (tmp_path / "feeder.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=rf"feeder\.json.*name .*is {name!r}"):
        load_feeder(tmp_path / "feeder.json")


def test_a_stored_feeders_flags_are_checked(tmp_path):
    text = feeder_json(load_feeder("bw33")).replace('"can_fail":true', '"can_fail":null', 1)
    (tmp_path / "feeder.json").write_text(text)
    with pytest.raises(InputError, match="line 1: can_fail is None, not true or false"):
        load_feeder(tmp_path / "feeder.json")


def test_a_folder_of_tables_comes_before_a_later_built_in_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "se533").mkdir()
    assert len(load_feeder("se533").buses) == 533
    copy(tmp_path / "se533")
    assert len(load_feeder("se533").buses) == 33
    (tmp_path / "se533").rename("zh119")
    assert len(load_feeder("zh119").buses) == 118


@pytest.mark.parametrize(
    ("column", "cell"), [("v_set_pu", "auto"), ("v_set_pu", "0"), ("vset_pu", "1")]
)
def test_a_column_that_the_first_release_left_out_refuses_no_table(tmp_path, column, cell):
    header, *rows = (copy(tmp_path) / "buses.csv").read_text().splitlines()
    lines = [f"{header},{column}", *(f"{row},{cell}" for row in rows)]
    (tmp_path / "buses.csv").write_text("\n".join(lines))
    feeder = load_feeder(tmp_path)
    assert (feeder.digest, feeder.v_set_pu) == (load_feeder("bw33").digest, None)
    assert any(column in note and "left out" in note for note in feeder.notes)


@pytest.mark.parametrize("name", ["Ω", "Åsa Öst", "ÉÀÇÈ", "北一线"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252", "gbk"])
def test_a_name_is_read_as_it_was_typed(tmp_path, name, encoding):
    if name.encode(encoding, "replace").decode(encoding) == name:
        folder = copy(tmp_path, lambda text: text.replace("\n1,1,2,", f"\n{name},1,2,"), encoding)
        feeder = load_feeder(folder, encoding="gbk" if encoding == "gbk" else None)
        assert feeder.lines[0].name == name
        assert any("Windows-1252" in note for note in feeder.notes) == (encoding == "cp1252")


def test_blank_rows_are_counted_before_they_are_read(tmp_path):
    sheet = copy(tmp_path, lambda text: text + ",,,,\n" * 100_000)
    assert load_feeder(sheet).digest == load_feeder("bw33").digest
    with pytest.raises(InputError, match="limit of 1,048,576 rows, blank ones included"):
        load_feeder(copy(tmp_path, lambda text: text + "\n" * 2**20))
