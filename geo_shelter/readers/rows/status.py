"""Which rows a table marks as closed. Only a column about the row's own status counts."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geo_shelter._utils.arrays import Ints
from geo_shelter.readers.cells import fold, unaccented
from geo_shelter.readers.filters import TRUTH
from geo_shelter.readers.rows.dates import moment
from geo_shelter.readers.table import Mask, Table

_OWN = (
    "(site|shelter|facility|current|operational|operating|operation|usage|open|record|lifecycle"
    "|address|add?r|school|hospital|establishment|building|construction|pand|verblijfsobject"
    "|nummeraanduiding)*"
)
# Whole headings and values, without spaces, signs or the accents of Latin letters.
_STATUS_HEADING = re.compile(
    f"{_OWN}(status|state|condition|availability|readiness|lifecycle)(code|name|type|desc)?"
    "|(betriebs)?(zustand|status)|(statut|etat|estado|stato|situacao)"
    "((de|del|do|di)?l?(adresse|etablissement|abri|centro|servizio|civico))?|tila|tilstand"
    "|(상세)?(운영|영업|사용|시설)?상태명?|(使用|營運|啟用|設施|運用|開設|開業)?(狀態|狀況|状态|状況|状態|現況)"
    "|(технічний)?(стан|статус)(готовності|укриття|споруди)?|(оцінка(стану)?)?готовн(ість|ості)"
    "|состояние|(stan|status)(techniczny|obiektu|schronu)?|stav(ukrytu)?|כשירות|סטטוס|מצב(המקלט)?"
)
# These also name a part of a country.
_REGION_HEADING = re.compile("(address|add?r)?(state|estado)(code|name)?")
_OPEN_HEADING = re.compile(
    "(is|currently)?(active|open|operational|operating|available|usable|inuse|inservice|current)"
    "|aktiv|actif|actief|attivo|activo"
    "|(사용|운영)(가능)?(여부|유무)|是否(啟用|可用|使用中?)|діюче|діє|активне|aktywny|czynny|aktivni"
    "|funkcni|vprovozu|פעיל|כשיר|pail"
)
_CLOSED_HEADING = re.compile(
    "(is)?(closed|inactive|suspended|decommissioned|retired|demolished|deleted)|폐[쇄지]여부"
    "|是否(停用|關閉)|закрите|zamkniety|סגור"
)
_ENDED = "(closed?|closure|retired?|retirement|demolished|demolition)"
_END_DATE_HEADING = re.compile(
    f"(date|year)(of)?{_ENDED}|{_ENDED}(date|year|on)|eindgeldigheid|datedefermeture"
    "|(폐업|폐지|폐쇄|해제)일자?|廃止(年月)?日|(廢止|撤銷|歇業)日期"
)
_CLOSED = re.compile(
    "(temporarily|permanently|temp|тимчасово|tymczasowo|czasowo|docasne|trvale|임시|일시|暫時|已"
    "|verblijfsobject|pand|plaats|naamgeving)?"
    "(closed((for|until|since|due|temporarily|permanently).*)?|inactive|suspended|demolished"
    "|decommissioned|abandoned|disused|unusable|unavailable|unfit|destroyed|retired|historic(al)?"
    "|obsolete|deleted|removed|cancell?ed|rejected|withdrawn|abolished|merged|former|superseded"
    "|planned|(in)?planning|proposed(toopen)?|request(ed)?|pending|future|unbuilt|tobebuilt"
    "|not(yet)?(active|open|inuse|inservice|operational|available|usable|ready|built)"
    "|nonoperational|outof(service|use|order)|(under|in)(construction|repair|renovation)"
    "|geschlossen|ausserbetrieb|stillgelegt|abgebrochen|abgerissen|aufgehoben|geplant|imbau"
    "|fermee?|horsservice|(supprim|retir|abrog)ee?|demolie?|(en)?projet|enconstruction|aouvrir"
    "|cerrad[oa]|baja|(chius|soppress|cessat|demolit|dismess)[oa]|(desativad|fechad|extint)[oa]"
    "|gesloten|ingetrokken|gesloopt|buitengebruik|gevormd|tenonrechteopgevoerd|nietgerealiseerd.*"
    "|opgeheven|gehistoreerd|voorgesteld|afgekeurd|bouwgestart|bouwvergunningverleend"
    "|nedlagt|nedlagd|stangd|stengt|lukket|suljettu|purettu|lakkautettu"
    "|(사용|운영)?(중지|중단|정지|불가)|폐[쇄지업교]|휴[업교]|(지정)?해제|미사용|미운영|취소.*"
    "|停用|關閉|关闭|暫停(使用|開放)?|拆除|廢止|撤銷|撤除|解除列管|(不堪|無法|停止)使用|閉鎖|休止中?|廃[止校]"
    "|[歇停]業|停辦|(規劃|興建|施工|申請|建設|計画)中"
    "|使用不可|(не(готов|придатн|діюч)|закрит|зачинен|зруйнован|списан|закрыт)(ий|[аеіо])?((до|для|на).*)?"
    "|не(працює|діє|функціонує)|(zamkniet|nieczynn|nieaktywn|niesprawn|zlikwidowan)[yae]"
    "|wylaczon[yae](z.*)?|wremoncie|w(trakcie)?budow(ie|y)|(planowan|prognozowan)[yae]"
    "|(uzavren|zavren|zrusen|vyrazen)[yaoe]?(z.*)?|mimoprovoz"
    "|nefunkcni|neaktivni|neprovozuschopny|סגור(זמנית)?|(לא|אינו)(כשיר|פעיל|תקין|שמיש)(לשימוש)?|בשיפוץ"
    "|מבוטל|בקשה|מתוכנן|בתכנון|בבניי?ה)"
)
_OPEN = re.compile(
    "open|active|current|built|existing|operational|operating|inuse|inservice|available|ready|real"
    "|(verblijfsobject|pand)?ingebruik|ouverte?|enservice|inbetrieb|attivo|czynny|vprovozu"
    "|готове|使用中|啟用|사용중|운영중?|정상|פעיל|כשיר(לשימוש)?"
)


@dataclass(frozen=True)
class Status:
    """One column of statuses. Row `i` has `values[codes[i]]`.

    For each value, `closes` says whether it marks a row as closed, and `understood` whether its
    meaning is known at all. Any value that does not close a row is taken as open.
    """

    column: str
    codes: Ints
    values: list[str]
    closes: Mask
    understood: Mask

    def open_values(self, rows: Mask) -> tuple[list[str], bool]:
        """These rows' values and counts, the most common first, and whether all are known."""
        counts = np.bincount(self.codes[rows], minlength=len(self.values))
        used = [i for i in np.argsort(-counts, kind="stable") if counts[i]]
        names = [f'"{self.values[i][:30]}"' if self.values[i] else "blank" for i in used]
        counted = [f"{name} ({counts[i]:,})" for name, i in zip(names, used, strict=True)]
        return counted, bool(self.understood[used].all())


def statuses(table: Table, given: str | None) -> list[Status]:
    """The column that the study names, or else every column that is headed as a status."""
    if given:
        found = [_status(table, table.require(given, "status_column"), named=True)]
    else:
        found = [_status(table, column, named=False) for column in table.columns]
    return [status for status in found if status]


def closed_reasons(found: list[Status], count: int) -> NDArray[np.object_]:
    """For each row, the cell that marks it as closed, in words; "" if none does."""
    reasons = np.full(count, "", object)
    for status in reversed(found):
        cells = np.array([f'{status.column} is "{value}"' for value in status.values], object)
        closed = status.closes[status.codes]
        reasons[closed] = cells[status.codes[closed]]
    return reasons


def _status(table: Table, column: str, *, named: bool) -> Status | None:
    heading = re.sub("(yn|yesno)$", "", _letters(column))
    asks_if_closed, is_end_date = (
        bool(pattern.fullmatch(heading)) for pattern in (_CLOSED_HEADING, _END_DATE_HEADING)
    )
    if asks_if_closed or is_end_date:
        closing, opening = TRUTH[True], TRUTH[False]
    elif named or _OPEN_HEADING.fullmatch(heading):
        closing, opening = TRUTH[False] - {""}, TRUTH[True]
    elif _STATUS_HEADING.fullmatch(heading):
        closing, opening = set(), set()  # 0 and 1 may be codes for anything
    else:
        return None
    codes, values = table.distinct(column)
    closes = np.array([fold(text) in closing or _says(_CLOSED, text) for text in values], bool)
    if asks_if_closed or is_end_date:
        closes |= np.array([_is_past(text) for text in values], bool)
    opens = np.array([fold(text) in opening or _says(_OPEN, text) for text in values], bool)
    understood = closes | opens
    if not named and (
        not any(values) or (_REGION_HEADING.fullmatch(heading) and not understood.any())
    ):
        return None
    return Status(column, codes, values, closes, understood)


def _is_past(text: str) -> bool:
    """Registers write a year such as 1899 or 9999 where there is no date."""
    return (1901,) <= moment(text, day_first=True)[:3] <= datetime.date.today().timetuple()[:3]


def _says(words: re.Pattern[str], text: str) -> bool:
    """A remark may follow, as in "Closed (flooded)", and a code may lead, as in "2 - Closed"."""
    text = re.sub(r"^\d+ ?[-–.:] ?", "", text)
    return bool(words.fullmatch(_letters(re.split(r"[(（:;,]| [-–] ", text)[0])))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", unaccented(fold(text)))
