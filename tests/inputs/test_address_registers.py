"""National registers of addresses, under their own headings and with invented rows."""

import pytest
import shapely

from geo_shelter.config.population import Addresses
from geo_shelter.inputs.area import zones_from_polygon
from geo_shelter.inputs.population.addresses import read_addresses
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import METRIC_ZONES, save_table

REGISTERS = {
    "France": (
        "id;numero;rep;nom_voie;nom_ld;source_nom_voie",
        {
            "a;7;bis;Rue des Aulnes;;commune": "7 bis Rue des Aulnes",
            "b;7;;Impasse des Ormes;;commune": "7 Impasse des Ormes",
            "c;2;a;;Le Bourg;commune": "2a Le Bourg",
        },
    ),
    "France, local": ("voie_nom;numero;suffixe", {"Allée Verte;3;ter": "3 ter Allée Verte"}),
    "Netherlands": (
        "openbareruimte;huisnummer;huisletter;huisnummertoevoeging;postcode",
        {"Elzenlaan;13;A;1;1234AB": "Elzenlaan 13A-1", "Elzenlaan;13;;2;1234AB": "Elzenlaan 13-2"},
    ),
    "Italy": (
        "ODONIMO;LOCALITA';PROGRESSIVO_ACCESSO;CIVICO;ESPONENTE",
        {"VIA DEGLI OLMI;;81;12;A": "VIA DEGLI OLMI 12/A", "VIA ALTA;;82;5;": "VIA ALTA 5"},
    ),
    "Italy, local": ("dug;toponimo;civico", {"Via;Alta;5": "Via Alta 5"}),
    "Czechia": (
        "Název části obce;Kód ulice;Název ulice;Typ SO;Číslo domovní;Číslo orientační;"
        "Znak čísla orientačního",
        {
            "Lhota;17;Olšová;č.p.;686;20;a": "Olšová 686/20a",
            "Lhota;;;č.p.;5;;": "Lhota 5",
            "Lhota;;;č.ev.;5;;": "Lhota č.ev. 5",
        },
    ),
    "Belgium": (
        "house_number;street_id;streetname_de;streetname_fr;streetname_nl",
        {"4;1;;;Elzenlaan": "Elzenlaan 4", "6;2;Erlenweg;;": "Erlenweg 6"},
    ),
    "Switzerland": ("STN_LABEL;ADR_NUMBER", {"Erlenweg;12a": "Erlenweg 12a"}),
    "Germany": ("str;hnr;adz", {"Erlenweg;12;b": "Erlenweg 12b"}),
    "Norway": ("adressenavn;nummer;bokstav", {"Oreveien;3;B": "Oreveien 3B"}),
    "Spain": ("tipo_vial;nombre_via;numero", {"CALLE;OLMOS;8": "CALLE OLMOS 8"}),
    "United States": (
        "Add_Number;AddNum_Suf;St_PreDir;St_Name;St_PosTyp",
        {"142;1/2;North;Ash;Street": "142 1/2 North Ash Street"},
    ),
    "a street's suffix": ("number;street;suffix", {"4;Ash;St": "4 Ash St"}),
    "numbers headed No": (
        "street;No",
        {"Ash Road;1": "1 Ash Road", "Elm Road;1": "1 Elm Road"},
    ),
}


@pytest.fixture
def labels(tmp_path):
    def read(headings, rows, log=None, zones=METRIC_ZONES, **settings):
        table = [[*headings.split(";"), "lon", "lat"]]
        table += [[*row.split(";"), 121.505 + i / 5000, 25.035] for i, row in enumerate(rows)]
        path = save_table(tmp_path / "addresses.csv", table, separator=";")
        spec = Addresses(file=path.name, **settings)
        return read_addresses(spec, zones, 0, lambda *_: path, log or ReadLog())["label"].tolist()

    return read


@pytest.mark.parametrize(("headings", "rows"), REGISTERS.values(), ids=REGISTERS)
def test_each_address_keeps_its_street_and_its_whole_number(labels, headings, rows):
    log = ReadLog()
    assert labels(headings, rows, log) == list(rows.values())
    assert log.warnings == []


def test_a_register_without_a_known_street_column_warns(labels):
    log = ReadLog()
    assert labels("utca;number", ["Éger;1", "Szil;1"], log) == ["1", "1"]
    assert "no column of streets" in log.warnings[0]
    assert "population.addresses.street_column" in log.warnings[0]


def test_an_unknown_suffix_warns_and_can_be_named(labels):
    log, rows = ReadLog(), ["Éger;1;", "Éger;1;b"]
    assert labels("street;number;jel", rows, log) == ["Éger 1", "Éger 1"]
    assert "suffix_column" in log.warnings[0]
    assert labels("street;number;jel", rows, suffix_column="jel") == ["Éger 1", "Éger 1b"]


@pytest.mark.parametrize("crs", [None, "EPSG:5514", "EPSG:5513"])
def test_czech_coordinates_without_their_signs(tmp_path, crs):
    rows = [["Název ulice", "Číslo domovní", "Souřadnice Y", "Souřadnice X"]]
    rows += [["Olšová", i, 743_000.5 + i / 10, 1_043_000.5] for i in range(1200)]
    path = save_table(tmp_path / "addresses.csv", rows, separator=";")
    prague = zones_from_polygon(shapely.box(14.41, 50.08, 14.43, 50.095), "Prague")
    found = read_addresses(Addresses(file="", crs=crs), prague, 0, lambda *_: path, ReadLog())
    assert len(found) == 1200
