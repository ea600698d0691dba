"""Which shelters a list marks as closed. Only a column about the shelter's own status counts."""

import re

from geo_shelter.readers.cells import fold, unaccented
from geo_shelter.readers.filters import TRUTH
from geo_shelter.readers.table import Table

_OWN = "((site|shelter|facility|current|operational|operating|operation|usage|open))*"
# Whole headings and values, without spaces, signs or the accents of Latin letters.
_STATUS_HEADING = re.compile(
    f"{_OWN}(status|state|condition|availability|readiness)(code|name)?|zustand|statut|etat|estado"
    "|(상세)?(운영|영업|사용|시설)?상태명?|(使用|營運|啟用|設施|運用|開設)?(狀態|狀況|状态|状況|状態|現況)"
    "|(технічний)?(стан|статус)(готовності|укриття|споруди)?|(оцінка(стану)?)?готовн(ість|ості)"
    "|состояние|(stan|status)(techniczny|obiektu|schronu)?|stav(ukrytu)?|כשירות|סטטוס|מצב(המקלט)?"
)
_OPEN_HEADING = re.compile(
    "(is|currently)?(active|open|operational|operating|available|usable|inuse|inservice)|aktiv"
    "|(사용|운영)(가능)?(여부|유무)|是否(啟用|可用|使用中?)|діюче|діє|активне|aktywny|czynny|aktivni"
    "|funkcni|vprovozu|פעיל|כשיר|pail"
)
_CLOSED_HEADING = re.compile(
    "(is)?(closed|inactive|suspended|decommissioned)|폐[쇄지]여부|是否(停用|關閉)|закрите|zamkniety|סגור"
)
_CLOSED = re.compile(
    "(temporarily|permanently|temp|тимчасово|tymczasowo|czasowo|docasne|trvale|임시|일시|暫時|已)?"
    "(closed((for|until|since|due|temporarily|permanently).*)?|inactive|suspended|demolished"
    "|decommissioned|abandoned|disused|unusable|unavailable|unfit|destroyed|planned|proposed"
    "|not(active|open|inuse|inservice|operational|available|usable|ready)|nonoperational"
    "|outof(service|use|order)|under(construction|repair|renovation)"
    "|geschlossen|ausserbetrieb|stillgelegt|fermee?|horsservice|cerrad[oa]"
    "|(사용|운영)?(중지|중단|정지|불가)|폐[쇄지업]|휴업|(지정)?해제|미사용|미운영|취소.*"
    "|停用|關閉|关闭|暫停(使用|開放)?|拆除|廢止|撤銷|撤除|解除列管|(不堪|無法|停止)使用|閉鎖|休止中?|廃止"
    "|使用不可|(не(готов|придатн|діюч)|закрит|зачинен|зруйнован|списан|закрыт)(ий|[аеіо])?((до|для|на).*)?"
    "|не(працює|діє|функціонує)|(zamkniet|nieczynn|nieaktywn|niesprawn|zlikwidowan)[yae]"
    "|wylaczon[yae](z.*)?|wremoncie|(uzavren|zavren|zrusen|vyrazen)[yaoe]?(z.*)?|mimoprovoz"
    "|nefunkcni|neaktivni|neprovozuschopny|סגור(זמנית)?|(לא|אינו)(כשיר|פעיל|תקין|שמיש)(לשימוש)?|בשיפוץ"
    "|מבוטל)"
)


def closed_reasons(table: Table) -> list[str]:
    """For each row, the cell that marks it as closed, in words; "" if none does."""
    reasons = [""] * len(table)
    for column in table.columns:
        heading = re.sub("(yn|yesno)$", "", _letters(column))
        if _OPEN_HEADING.fullmatch(heading):
            answers = TRUTH[False] - {""}
        elif _CLOSED_HEADING.fullmatch(heading):
            answers = TRUTH[True]
        elif _STATUS_HEADING.fullmatch(heading):
            answers = set()
        else:
            continue
        texts = table.labels(column)
        closed = {text for text in set(texts) if fold(text) in answers or _says_closed(text)}
        for i, text in enumerate(texts):
            if text in closed and not reasons[i]:
                reasons[i] = f'the list marks it as closed: {column} is "{text}"'
    return reasons


def _says_closed(text: str) -> bool:
    """A remark may follow, as in "Closed (flooded)" and "Closed - flooded"."""
    return bool(_CLOSED.fullmatch(_letters(re.split(r"[(（:;,]| [-–] ", text)[0])))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", unaccented(fold(text)))
