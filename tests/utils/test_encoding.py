import pytest

from geo_shelter._utils.encoding import decode
from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import SITE_VALUES, SITES, as_text, save_layer, site_layer, site_values

NAMES = {
    "cp950": ["東山國小", "西河公園", "南門活動中心"],
    "cp932": ["東山小学校", "さくら公園", "南町コミュニティセンター"],
    "cp949": ["동산초등학교", "서강 어린이공원", "남문 주민센터"],
    "gb18030": ["东山小学", "西河公园", "南门活动中心"],
    "cp1252": ["École Jean Jaurès", "Théâtre du marché", "Gymnase Hélène"],
    "cp1250": ["Szkoła Podstawowa", "Żłobek miejski", "Hala Śląska, wejście główne"],
    "cp1251": ["Школа № 5", "Станция метро Южная", "Дом культуры"],
    "cp1253": ["Δημοτικό Σχολείο", "Κλειστό Γυμναστήριο", "Πλατεία Ελευθερίας"],
    "cp1254": ["Atatürk İlkokulu", "Çarşı Parkı", "Doğu Spor Salonu"],
    "cp1255": ["בית ספר הדר", "מקלט ציבורי", "מרכז קהילתי צפון"],
    "cp1256": ["مدرسة النور", "الحديقة العامة", "مركز الشباب"],
    "cp1257": ["Šiaulių gimnazija", "Kultūros rūmai", "Vaikų darželis Eglė"],
    "cp874": ["โรงเรียนบ้านใหม่", "สวนสาธารณะ", "ศาลาประชาคม"],
}


def listed(names):
    return as_text([["name", "capacity"], *([name, 100] for name in names)])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "big5", "gbk"]
)
def test_one_list_in_any_encoding_with_any_line_ends(tmp_path, encoding):
    path = tmp_path / "sites.csv"
    text = as_text(SITES).replace("\r\n", "\n", 1).replace("\r\n", "\r", 1)
    path.write_bytes(text.encode(encoding))
    assert site_values(path) == SITE_VALUES


@pytest.mark.parametrize("page", NAMES)
def test_three_names_tell_a_code_page(page):
    text, encoding = decode(listed(NAMES[page]).encode(page), "a.csv", "")
    assert (text, encoding.name) == (listed(NAMES[page]), page)


@pytest.mark.parametrize(
    ("page", "name"),
    [(page, name) for page, names in NAMES.items() for name in names]
    + [("gb18030", "长安大道长安大道"), ("cp1251", "Убежище"), ("cp1252", "Töölö")],
)
def test_one_name_is_never_misread_in_silence(page, name):
    data = listed([name]).encode(page)
    try:
        text, encoding = decode(data, "a.csv", "Set it.")
    except InputError as error:
        assert str(error).endswith("Set it.")
        assert page in str(error)
    else:
        assert text == listed([name]) or encoding.doubt
    assert decode(data, "a.csv", "", page)[0] == listed([name])


def test_a_wrong_or_unknown_encoding_is_named():
    data = listed(NAMES["cp950"]).encode("cp950")
    with pytest.raises(InputError, match="line 2: the text is not valid utf-8"):
        decode(data, "a.csv", "", "utf-8")
    with pytest.raises(InputError, match='"big6" is not a known encoding'):
        decode(data, "a.csv", "", "big6")


@pytest.mark.parametrize("label", [None, "950", "Big5", "UTF-8"])
def test_a_big5_shapefile_with_any_label(tmp_path, label):
    path, log = save_layer(tmp_path / "sites.shp", site_layer(), encoding="cp950"), ReadLog()
    cpg = path.with_suffix(".cpg")
    cpg.write_text(label) if label else cpg.unlink()
    assert site_values(path, log) == SITE_VALUES
    assert (".cpg file does not fit" in " ".join(log.warnings)) == (label == "UTF-8")
