"""Column headings with units, in English and Traditional Chinese."""

from geo_shelter.results.result import Result

COMMON = {
    "address": ("Address", "地址"),
    "assigned": ("Assigned (people)", "分配人數（人）"),
    "doubtful": ("Its row is in doubt", "資料有疑義"),
    "barred": ("Barred", "禁止啟用"),
    "blockage": ("Chance of blockage (0–1)", "阻斷機率（0–1）"),
    "bound": ("Proven bound", "已證明的界限"),
    "bridge": ("Bridge", "橋梁"),
    "building_id": ("Building id", "建物編號"),
    "capacity": ("Capacity (people)", "容量（人）"),
    "capacity_estimated": ("Capacity is estimated", "容量為推估值"),
    "cases": ("Cases tried", "試算情境數"),
    "chosen": ("Cases that choose it", "獲選情境數"),
    "closed": ("Closed", "封閉"),
    "collapse_probability": ("Chance of collapse (0–1)", "倒塌機率（0–1）"),
    "cost": ("Cost ({currency})", "成本（{currency}）"),
    "cost_estimated": ("Cost is estimated", "成本為推估值"),
    "demand_id": ("Demand point id", "需求點編號"),
    "elderly": ("Elderly (people)", "高齡人口（人）"),
    "file": ("File", "檔案"),
    "fitness": ("Fitness", "適應度"),
    "flow": ("Flow (people)", "通過人數（人）"),
    "gap": ("Gap to the bound (0–1)", "與界限的差距（0–1）"),
    "height_imputed": ("Height is imputed", "高度為插補值"),
    "height_m": ("Height (m)", "高度（公尺）"),
    "highway": ("Street class", "道路類別"),
    "imputed": ("Blockage is imputed", "阻斷機率為插補值"),
    "imputed_share": ("Imputed share (0–1)", "插補比例（0–1）"),
    "key": ("Key", "項目"),
    "kind": ("Kind", "類型"),
    "length_m": ("Length (m)", "長度（公尺）"),
    "link_id": ("Link id", "路段編號"),
    "loss_extra_minutes": ("Extra walk if lost (min)", "失效時增加的步行時間（分鐘）"),
    "loss_unsheltered": ("Unsheltered if lost (people)", "失效時無處避難（人）"),
    "max_minutes": ("Longest walk (min)", "最長步行時間（分鐘）"),
    "mean_blockage": ("Mean chance of blockage (0–1)", "平均阻斷機率（0–1）"),
    "mean_minutes": ("Mean walk (min)", "平均步行時間（分鐘）"),
    "mean_passability": ("Mean passability (0–1)", "平均可通行度（0–1）"),
    "minutes": ("Walk (min)", "步行時間（分鐘）"),
    "must_open": ("Must open", "必須啟用"),
    "name": ("Name", "名稱"),
    "occupancy": ("Occupancy (0–1)", "使用率（0–1）"),
    "open": ("Open", "啟用"),
    "passability": ("Passability (0–1)", "可通行度（0–1）"),
    "people": ("People", "人數（人）"),
    "people_lost": ("Made late or cut off (people)", "延誤或受阻（人）"),
    "plan_id": ("Plan id", "方案編號"),
    "reason": ("Reason", "原因"),
    "recommended": ("Recommended", "建議方案"),
    "row": ("Row", "列號"),
    "sampled_blockage": ("Share of samples blocked (0–1)", "模擬阻斷比例（0–1）"),
    "scenario": ("Scenario", "情境"),
    "share": ("Share of cases (0–1)", "獲選比例（0–1）"),
    "sheltered": ("Sheltered (people)", "已安置（人）"),
    "site_id": ("Site id", "避難處所編號"),
    "sites": ("Open sites", "啟用處所數"),
    "snap_m": ("Distance to street (m)", "與道路的距離（公尺）"),
    "status": ("Status", "狀態"),
    "tunnel": ("Tunnel", "隧道"),
    "unserved": ("Unserved (people)", "未安置（人）"),
    "utility": ("Time utility (0–1)", "時間效用（0–1）"),
    "value": ("Value", "內容"),
    "weight": ("Weight on time (0–1)", "時間權重（0–1）"),
    "width_m": ("Width (m)", "寬度（公尺）"),
    "z1": ("Z1, time satisfaction", "Z1 時間滿意度"),
    "z2": ("Z2, route safety", "Z2 路徑安全"),
    "z3": ("Z3, cost ({currency})", "Z3 成本（{currency}）"),
    "zone_id": ("Zone id", "分區編號"),
}
# For columns that end in a number of minutes, such as within_5.
TIMED = {
    "within": ("Within {t} min (people)", "{t} 分鐘內（人）"),
    "mean": ("Within {t} min, mean (0–1)", "{t} 分鐘內，平均（0–1）"),
    "sd": ("Within {t} min, standard deviation (0–1)", "{t} 分鐘內，標準差（0–1）"),
    "worst": ("Within {t} min, worst 5% (0–1)", "{t} 分鐘內，最差 5%（0–1）"),
}


def say(result: Result, english: str, chinese: str) -> str:
    """The text in the result's language."""
    return chinese if result.summary.get("language") == "zh-TW" else english


def alias(result: Result, column: str) -> str | None:
    """The heading of a column, or None if it is not one of ours."""
    stem, _, minutes = column.rpartition("_")
    texts = TIMED.get(stem) if minutes.isdigit() else COMMON.get(column)
    if texts is None:
        return None
    return say(result, *texts).format(t=minutes, currency=result.summary.get("currency", ""))
