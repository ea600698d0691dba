"""What columns are called, by the role that they play."""

import re
import unicodedata
from functools import cache, lru_cache

from geo_shelter import countries
from geo_shelter.readers.cells import fold, unaccented
from geo_shelter.readers.numbers import is_unit

_SITE = "(site|shelter|facility|building|place)"
_CHECKED = "(inspect(ion|ed)|survey(ed)?|check(ed)?|audit(ed)?|verified|assess(ment|ed))"
_RECORDED = (
    f"((last)?{_CHECKED}|occupancy|report(ing)?|record|snapshot|status|log|census|data|reference"
    "|school|academic|fiscal)"
)
_XY = (
    f"(point|coord(inate)?s?|координата|współrzędna|souřadnice"
    f"|pos|adr|epsg\\d+|utm|tm2?|{countries.GRID_WORDS}|wgs84|[座坐]標|坐标|좌표(정보)?)*"
)
_SYSTEM = (
    rf"([座坐]標|坐标|좌표|[ck]oord(inate?|inaatti)?|comune|utm"
    rf"|(wgs|epsg|tm)\d*|{countries.GRID_WORDS})*"
)

# Patterns for a whole plain heading, in tiers: a match in an earlier tier wins.
ROLES: dict[str, list[str]] = {
    "id": [
        f"{_SITE}(id|code|no|number)",
        "id|code|ref|編號|编号|代碼|시설번호|관리번호|施設id"
        "|ідентифікатор|(обліковий|реєстровий)номер|identyfikator(publiczny)?|evidenčníčíslo|מזהה(ממג)?|מספרמקלט",
    ],
    # Row counters change when a list is reordered, so they identify nothing.
    "serial": [
        "fid|ogcfid|objectid|oid|no|nr|sn|index|序號|序号|項次|流水號|連番|순번|연번|seq|№?[зп]п|lp|pořadovéčíslo"
        "|row(id)?|(row|line|record|serial|s[lr]?)(no|nr|num|number)|serial|counter|lfdnr|volgnummer"
    ],
    "name": [
        f"name|{_SITE}name|名稱|名称|(避難|收容|建築|設施|场所|場所|施設).*(名稱|名称)|施設名|.*(避難|場)所名"
        "|.*(시설|장소|대피소)명(칭)?|nom|nombre|nome|naam|namn|navn|nimi|nazwa|název|bezeichnung"
        "|название|(назва|найменування)(укриття|об.?єкта|закладу|споруди)?"
        "|nazwa(obiektu|schronu)|název(úkrytu|objektu)|שם(ה?מקלט|ה?מקום)?",
        f"{_SITE}|title|label|.*(名稱|名称|명칭)",
        ".*name|name.*",
    ],
    "address": [
        f"{_SITE}?(full|street)?address|addr|地址|住所|所在地|(상세|도로명)?주소|adresse?|adres|osoite"
        "|dirección|indirizzo|endereço|anschrift|(gatu)?adress|адреса?"
        "|адреса(укриття|об.?єкта|споруди)|місцезнаходження|adresa|כתובת(מלאה)?",
        ".*(address|地址|住所|주소)",
    ],
    "capacity": [
        f"{_SITE}?(max(imum)?|total)?capacity(persons|people)?|(可|預計|想定|最大)?"
        "(容納|收容|収容|容纳)(可能)?(人[數数員]|量)|容量|定員|(최대)?(수용|대피)(가능)?인원수?|kapazität"
        "|capacité|capacidade?|capacità|capaciteit|kapacitet|kapacita|kapasiteetti|pojemność"
        "|aforo|вместимость|місткість(укриття|споруди)?|вмістимість|кількістьмісць|kapacitaúkrytu"
        "|קיבולת|תכולה",
        ".*(capacit|容量|(容納|收容|収容|容纳).*人[數数員]|수용.*인원).*|可?容納人?|cap|places|spaces"
        "|plätze|(antal)?platser|plasser|pladser|plazas|posti|liczba(miejsc|osób)"
        "|.*місткість.*|кількістьосіб|pojemność.*|kapacita.*|počet(míst|osob|ukrývaných)|מספר(מקומות|נפשות)",
    ],
    "floor_area": [
        "(floor|usable|net)(area|space)(m2|sqm)?|樓地板面積|시설면적",
        "area(m2|sqm)|m2|sqm|.*(面積|面积|면적)(m2|平方公尺)?|fläche|superficie|surface"
        "|(загальна)?площа(укриття)?|powierzchnia(użytkowa)?|plocha|výměra|שטח(מר|במר)?",
    ],
    "cost": [
        f"({_SITE}|opening|fixed|total)?cost|成本|費用|經費|造價|kosten|coût|비용"
        "|вартість|koszt|náklady|עלות"
    ],
    "lon": [
        f"{_XY}(lon|lng|long|longitude?|[經経经]度|경도|längengrad|länge|до[лв]гота){_SYSTEM}x?",
        "longitudine|lengtegraad|pituusaste|długośćgeo(gr|graficzna)?|zeměpisnádélka|קואורך"
        "|географічнадовгота|.*(longitude|[經経经]度|경도)",
    ],
    "lat": [
        f"{_XY}(lat|latitude?|[緯纬]度|위도|breitengrad|breite|широта){_SYSTEM}y?",
        "latitudine|breedtegraad|leveysaste|szerokośćgeo(gr|graficzna)?|zeměpisnášířka|קורוחב"
        "|географічнаширота|.*(latitude|[緯纬]度|위도)",
    ],
    "x": [f"{_XY}(x|east(ing)?|rechtswert|橫){_SYSTEM}"],
    "y": [f"{_XY}(y|north(ing)?|hochwert|縱){_SYSTEM}"],
    "coordinates": [
        "wkt|(the)?geom(etry)?(wkt)?|coord(inate)?s?|lat(itude)?(lon|lng|long|longitude)|xy"
        "|(lon|lng|long|longitude)lat(itude)?|[經緯经纬]{2}度([座坐]標)?|緯度経度|[座坐]標|坐标|좌표"
        "|координати|współrzędne|souřadnice|קואורדינטות"
    ],
    "zone_id": ["zone(id|code)|geoid\\d*|(village|tract|ward|area)(id|code)", "id|code|代碼|編號"],
    "zone_name": [
        "(zone|village|tract|ward|neighbou?rhood|quarter)(name)?",
        "name|名稱|名称|nom|nombre|nome|naam|namn|nimi|nazwa|název|назва|שם",
    ],
    "county": ["county(name)?|都道府県名"],
    "district": ["(district|town|township|borough)(name)?|市区町村名|시군구명"],
    "people": [
        "(total)?(population|pop|people|residents|inhabitants)(total)?|總?人口[數数]?(總?計|合計)?"
        "|総人口|총?인구수?|einwohner|habitantes|asukkaat|население|人口総数"
        "|(чисельність|кількість)?населення|ludność|liczba(ludności|mieszkańców)|početobyvatel"
        "|obyvatel[eé]?|אוכלוסיי?ה|(מספר)?תושבים",
        "(population|pop)\\d{2,4}|persons|人數",
    ],
    "elderly": [
        "elderly|seniors|(aged?|pop|people)?(65(plus|up|andover|歲以上|歳以上)|over65)(人口數?)?"
    ],
    "daytime": ["day(time)?(population|people|pop)?|日間(活動)?人口數?|昼間人口"],
    "width": ["(road|street)?widthm?|路寬|寬度|幅員"],
    "height": ["(building)?heightm?|高度|樓高|高さ"],
    "street_name": ["(street|road|st|rd)?name|street|road|路名|道路名稱|名稱"],
    # The date on which a row was true, as opposed to when the shelter was built or designated.
    "date": [
        f"{_RECORDED}?(date(time)?|year|yr)|(date|year)(of|last)?{_RECORDED}|(last)?{_CHECKED}(on|in|at)?"
        "|day|timestamp|asof(date)?|period|(資料|統計|檢查|查核|調査|調查|点検|學)?(日期|年度?|年月日?|年份|日)|日付"
        "|(데이터)?(기준|점검|조사)(일자?|[연년]도)|날짜|일자|[연년]도|станомна|תאריך(בדיקה|ביקורת)?|שנה|שנת(בדיקה|ביקורת)"
        "|(дата|рік|год)(перевірки|обстеження|огляду|проверки)?|(data|datum|rok)(kontrol[iy]|przeglądu|szkolny)?"
        "|(prüf|kontroll|berichts|schul|inspectie|school)?(jahr|jaar|datum)|stichtag|(tarkastus)?vuosi"
        "|(date|année|anno|año|ano|data|fecha)(d[eiu]?)?(contrôle|inspection|ispezione|inspección)?|år",
        "",  # Columns that are known by their dates alone rank here.
        "(date)?(last)?(updated?|modified|edited)(at|on|date)?|(最後|資料)?更新(日期?|時間)"
        "|최종수정(시점|일자?)|데이터갱신일자|датаоновлення|dataaktualizacji|datumaktualizace|תאריךעדכון"
        "|datedermaj|adrmodified",
    ],
    "part_of_year": ["quarter|month|day|月份?|월|mois|monat|maand|mese?|miesiąc|měsíc|місяць"],
    # What tells apart two shelters of one name and address.
    "site_part": [
        "(floor|level|entrance|section|room|wing|block|building|part|unit|program|sector)"
        "(name|id|no|number)?|(地下)?樓層數?|棟別?|층|поверх|під.?їзд|секція|klatka|vchod|כניסה|קומה"
    ],
    "district_code": ["(district|borough)(code|id)"],
    "address_street": [
        "(addr)?(full)?(street|road)(name)?(full|de|fr|nl|en)?|stnamfull|thoroughfare|stnlabel"
        "|stra(ss|ß)e(n?name)?|(nom|libell[eé])(de)?(la)?(voie|rue)|voie(nom)?|rue|odonimo"
        "|(nome|denominazione)(via|strada)|calle|nombre(de)?(la)?(v[ií]al?|calle)|rua|logradouro"
        "|straat(naam)?|openbareruimte(naam)?|naamopenbareruimte|katu(nimi)?|kadunnimi|gata|gatunamn"
        "|(vej|gate|adresse)navn|heitinf|ulica|nazwaulicy|(název)?ulice|(назва)?вулиц[яі]|улица"
        "|רחוב|שםרחוב|도로명",
        "stname|str|strname|via|strada|toponimo|gade|vej",
    ],
    # The parts of a street's name that some registers keep in columns of their own.
    "street_prefix": [
        "(st|stn|street)?pre(dir(ection(al)?)?|type?|mod)|type(de)?voie|tipo(de)?(v[ií]al?|logradouro)"
        "|dug|specie"
    ],
    "street_suffix": [
        "(st|stn|street)?post?(dir(ection(al)?)?|type?|mod)|(st|street|road)(type|suffix)(code)?"
    ],
    # What stands in for the street, in a village that has none.
    "locality": ["názevčástiobce|nomld|lieudit|località|miejscowość|ortschaft|locality|hamlet"],
    "house_number": [
        "(addr)?(house|street|building|add?r?|address)(number|num|no|nr)|hausnummer|hausnr(zahl1)?"
        "|hnr|huis(nummer|nr)|num[eé]ro(de)?(voie|rue)?|(numero|num|n)?civico|hus(nummer|nr)"
        "|osoitenumero|adressplatsnummer|numberfirst|numer(domu|porządkowy)?|nrdomu"
        "|číslo(domovní|popisné)|(номер)?будин(ок|ку)|מספרבית|건물번호|건물본번",
        "number|nummer|num|číslo|номер|дом",
        "no|nr",
    ],
    # The parts of a house number, as in č.ev. 5, 686/20, 13A, 13A-1 and 7 bis.
    "number_prefix": ["typso|addnumpre|(house|address)?numberprefix"],
    "second_number": ["čísloorientační|esponente|esp|barrato|subalterno"],
    "number_suffix": [
        "rep|(indice(de)?)?r[eé]p[eé]tition|suffixe?|((house|street|address|addr)?(number|num|no|nr)"
        "(first)?|house)(suffix|suf|letter|addition|extension)|addnumsuf|(huis)?letter|lettera"
        "|znakčíslaorientačního|(haus(nummern?|nr)|hnr|adress)?(zusatz|buchstabe1?)|adz|bokst(av)?"
        "|bogstav|littera|(osoite)?kirjain|letra|extensi[oó]n|litera|літера"
    ],
    "number_addition": ["(huis(nummer|nr))?toev(oeging)?|건물부번"],
    "floor": ["(addr)?(floor|storey|level)(number|no)?|樓層?|階|층|[eé]tage|piętro|поверх|קומה"],
    "address_unit": ["(census)?block(id|code)?"],
    "occupants": [
        "people|persons|occupants|pupils|students|enroll?ment|patients|beds|residents|人數"
        "|學生(人?數|總數)|床位?數|학생수|병상수"
    ],
    "street_class": ["highway|fclass", "(road|street)?class|(road|street)type"],
}
_PEOPLE = (
    "contact|manager|owner|keeper|warden|officer|director|responsib|person|staff|phone|mail|user"
    "|(first|last|sur|full).?name|管理[人者員]|負責|聯絡|連絡|姓名|氏名|電話|담당|전화|관리자"
)
_OTHER_PLACES = "county|city|town|district|village|street|road|zone|file|layer|agency|機關"
_RATE = "%|/|per(?!s|man)|每|densi|密度|ratio|比例"
# Words that keep a column from taking a role by itself.
_UNFIT = {
    "name": f"{_PEOPLE}|{_OTHER_PLACES}|{countries.PLACE_WORDS}",
    "people": f"{_RATE}|km|平方|male|\\bmen|women|男|女|\\baged?|歲|歳|\\d\\+|household|戶|世帯",
    "daytime": _RATE,
    # Dates in a building's or a person's life, and dates to come.
    "date": "buil[dt]|constr|costru|erect|open|found|establ|design|complet|commission|renov|creat"
    "|clos|retir|demol|expir|until|next|due|birth|born|bau|bouw|bygg|budow|stavb|rakenn|valmist"
    "|буд[іо]в|постро|建|竣工|設置|設立|指定|開[設校]|준공|건축|설치|지정|בני|הקמה",
    "elderly": f"{_RATE}|male|男|女",
    "cost": "(/|per|每)(person|place|cap|head|m2|sq|人|坪|平方)",
    "address": _PEOPLE,
    "lon": "latitude|[緯纬]",
    "lat": "longitude|[經経经]",
    "capacity": "m\\^?[23]|sq|平方|立方|坪|household|戶|世帯|%|water|vehicle|車|estimated$",
}
# Their headings are also common as values, so they are no sign of a row of headings.
_ALSO_VALUES = {
    "address_street",
    "street_prefix",
    "street_suffix",
    "locality",
    "house_number",
    "number_prefix",
    "second_number",
    "number_suffix",
    "number_addition",
    "floor",
    "address_unit",
    "occupants",
    "date",
    "part_of_year",
    "site_part",
}
_AFTER_COMMA = re.compile(r"(?<=\D)[,，] *([^,，()\[\]]+)$")
_BRACKETS = re.compile(r"(?<=.)[(\[].*?[)\]]")


@cache
def _patterns(role: str) -> list[tuple[int, re.Pattern[str]]]:
    tiers = [*countries.headings(role), *enumerate(ROLES[role])]
    return [(rank, re.compile(unaccented(pattern))) for rank, pattern in tiers if pattern]


@lru_cache(maxsize=2**15)
def tier(heading: str, role: str) -> int | None:
    """How well a heading suits a role: the lower the better, and None for not at all."""
    folded = fold(heading)
    if folded in ("_id", "#"):
        return 0 if role == "serial" else None
    if len(folded) > 80 or is_unfit(heading, role):
        return None
    # Brackets may hold a unit, as in "capacity (persons)", or the point, as in "coordinate (x)".
    forms = {folded, _BRACKETS.sub("", folded)}
    if (tail := _AFTER_COMMA.search(heading)) and is_unit(tail[1]):
        forms.add(fold(heading[: tail.start()]))
    forms = {re.sub(r"[\W_]+", "", unaccented(form)) for form in forms}
    fitting = (rank for rank, pattern in _patterns(role) if any(map(pattern.fullmatch, forms)))
    return min(fitting, default=None)


def is_unfit(heading: str, role: str) -> bool:
    """Whether a heading has a word that keeps its column from a role."""
    return role in _UNFIT and bool(re.search(_UNFIT[role], fold(heading)))


def qualifiers(heading: str) -> list[str]:
    """What a heading has in brackets or after a last comma, which may be its unit."""
    text = unicodedata.normalize("NFKC", heading)
    return [part[1:-1] for part in _BRACKETS.findall(text)] + _AFTER_COMMA.findall(text)


def is_remark(text: str) -> bool:
    """Whether words in brackets leave a column's meaning as it is, as a date or "total" does."""
    return bool(re.fullmatch(r"[\d\W年月日]*|total|max\.?|all|合計|總計|計|最大", fold(text)))


def is_heading(text: str) -> bool:
    """Whether the text is a usual name for a column."""
    return any(tier(text, role) == 0 for role in ROLES if role not in _ALSO_VALUES)
