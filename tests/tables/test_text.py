"""Text files as people save them give the problem that clean ones do."""

import codecs
import re

import pytest
from sample_tables import EXPECTED, TEXTS, assert_same, edited, write

import opt_core as oc

read = oc.Problem.from_tables


def header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


def german(text):
    return re.sub(r"(?<=;)([1-9]\d?)(\d{3})\b", r"\1.\2", text.replace(",", ";").replace(".", ","))


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "bars": lambda text: text.replace(",", "|"),
    "sep line": lambda text: "sep=:\n" + text.replace(",", ":"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "thousands points": german,
    "thousands spaces": lambda text: german(text).replace(".", "\u202f"),
    "thousands commas": lambda text: re.sub(r",([1-9]\d?)(\d{3}[.\d]*)", r',"\1,\2"', text),
    "exponents": lambda text: text.replace("700", "7.000E+02").replace("1500.5", "15005e-1"),
    "spaces": lambda text: text.replace(",", " , "),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "header in words": header(lambda line: line.replace("_", " ").title()),
    "header in capitals": header(lambda line: line.replace("_", "-").upper()),
    "title": lambda text: "Plan for 2026, draft; do not share\nName,Spring\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n  \n"),
    "extra columns": lambda text: re.sub(r"(?m)^(.+)$", r"note,\1,note", text),
    "legacy bytes in an extra column": lambda text: text.replace("\n", ",è\n").encode("cp1252"),
    "separator after data rows": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "header again": lambda text: text + text[: text.index("\n")],
    "typographic": lambda text: text.replace("-2", "\u22122").replace("700", "７００"),
    "currency": lambda text: text.replace("4.5", "$4.50").replace("1.25", "1.25 €"),
}


@pytest.mark.parametrize("form", SAVED)
def test_same_problem(tmp_path, form):
    saved = {role: SAVED[form](text) for role, text in TEXTS.items()}
    assert saved != TEXTS
    assert_same(read(*write(tmp_path, **saved)))


def renamed(name, encoding):
    return {role: text.replace("Lyon", name).encode(encoding) for role, text in TEXTS.items()}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Genève", "cp1252"), ("Plzeň", "cp1250"), ("Пермь", "cp1251"), ("山西𠀀", "gb18030")],
)
def test_a_named_code_page(tmp_path, name, encoding):
    problem = read(*write(tmp_path, **renamed(name, encoding)), encoding=encoding)
    assert_same(problem, EXPECTED.replace(sources=[name, "NA", "00123"]))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Köln", "cp1252"), ("内蒙古 黑龙江 新疆 浙江", "gb18030"), ("さいたま市の工場", "cp932")],
)
def test_a_clear_code_page_is_used_with_a_warning(tmp_path, name, encoding):
    with pytest.warns(UnicodeWarning, match=f"read as {encoding}.*{name}"):
        problem = read(*write(tmp_path, **renamed(name, encoding)))
    assert_same(problem, EXPECTED.replace(sources=[name, "NA", "00123"]))


@pytest.mark.parametrize(
    "name",
    [
        *("Genève", "Köln Genève", "São Paulo, Málaga", "Århus Tromsø", "Besançon Nîmes", "Forlì"),
        *("A Coruña", "Gießen", "Île-de-Ré", "Saint-Étienne", "Jyväskylä", "L’Haÿ", "Vandœuvre"),
    ],
)
def test_western_names_are_read_as_western(tmp_path, name):
    name = name.replace(",", "")
    with pytest.warns(UnicodeWarning, match="read as cp1252"):
        problem = read(*write(tmp_path, **renamed(name, "cp1252")))
    assert_same(problem, EXPECTED.replace(sources=[name, "NA", "00123"]))


@pytest.mark.parametrize(("name", "encoding"), [("Пермь", "cp1251"), ("Wrocław Łódź", "cp1250")])
def test_other_names_are_not_read_as_western(tmp_path, name, encoding):
    with pytest.warns(UnicodeWarning, match=f"read as {encoding}"):
        assert read(*write(tmp_path, **renamed(name, encoding))).sources[0] == name


def test_no_lane_is_skipped_over_a_guessed_code_page(tmp_path):
    lanes = (TEXTS["lanes"] + "Genève,Metz,1,,\n").encode("cp1252")
    message = "line 6 has 'Genève' in cp1252 or 'Genčve' in cp1250.*encoding='cp1252'"
    with pytest.raises(oc.InputError, match=message):
        read(*write(tmp_path, lanes=lanes), skip_unknown=True)


def test_the_lanes_settle_the_code_page_of_the_sources(tmp_path):
    files = renamed("Plzeň", "utf-8") | {"sources": renamed("Plzeň", "cp1250")["sources"]}
    with pytest.warns(UnicodeWarning, match="read as cp1250"):
        assert read(*write(tmp_path, **files)).sources[0] == "Plzeň"


@pytest.mark.parametrize("separator", [b",", b"|"])
def test_known_names_settle_the_code_page_of_the_lanes(tmp_path, separator):
    lanes = renamed("Plzeň", "cp1250")["lanes"].replace(b",", separator)
    files = renamed("Plzeň", "utf-8") | {"lanes": lanes}
    assert_same(read(*write(tmp_path, **files)), EXPECTED.replace(sources=["Plzeň", "NA", "00123"]))


def test_names_that_look_alike_match(tmp_path):
    changes = edited("sources", "Lyon", "Le Pre\u0301") | edited("lanes", "Lyon", "Le\u00a0Pré ")
    assert read(*write(tmp_path, **changes)).sources[0] == "Le Pré"


@pytest.mark.parametrize(
    ("targets", "point", "comma"),
    [
        ("name;demand\nParis;1.500\nMetz;700\n", 1.5, 1500),
        ("name\tdemand\nParis\t1,500\nMetz\t700\n", 1500, 1.5),
        ('name,demand\nParis,"1,500"\nMetz,700\n', 1500, 1.5),
    ],
)
def test_an_unclear_decimal_mark_is_not_guessed(tmp_path, targets, point, comma):
    paths = write(tmp_path, targets=targets, sources="name\nA\n", lanes=",Paris,Metz\nA,1,1\n")
    with pytest.raises(oc.InputError, match=r"row 2, column 'demand' is '1.500'.*decimal=','"):
        read(*paths)
    assert [read(*paths, decimal=mark).demand[0] for mark in ".,"] == [point, comma]


def test_a_point_between_commas_is_a_decimal_point(tmp_path):
    targets = "name,demand\nParis,15.125\nMetz,700\n"
    assert read(*write(tmp_path, targets=targets)).demand[0] == 15.125
