"""What publishers call the columns of a sales file, in many languages.

Each role has patterns for a whole header, the likeliest first. A header is matched in lower case,
without accents, spaces or punctuation. Values have the last word: a name only orders the choices.
"""

import re

from hpi_pipeline.intake.files.headers import words

_SALE = (
    "sale|sold|transfer|deed|clos|transact|trans|contract|settle|purchase|mutation|vente|kauf|venta"
    "|venda|vendita|compra|koop|salg|forsalj|transakc|satis|сделк|продаж|交易|成交|取引|계약|거래|trade"
)
_DATE = (
    "date|datum|fecha|data|dato|tarih|дата|日期|年月|時点|時期|时间|時間|일자|년월|dt$|time|period"
)
_PRICE = (
    "price|preis|prix|precio|preco|prezzo|prijs|pris|cena|hinta|fiyat|harga|цена|τιμη|ราคา|سعر|מחיר"
    "|价|價|価|금액|가격|koopsom|k[oø]besum|kopeskilling|consideration"
)
_VALUE = "amount|amt|value|valeur|valor|worth|importe|monto|montant|betrag|wert|стоимость|金額|金额"
_SIZE = (
    "area|size|space|sf|sqf|sqm|square|m2|surface|superficie|flache|oppervlak|areal|yta|powierzchnia"
    "|metrek|metraj|metros|площадь|面積|面积|면적|平米|坪数"
)
_LAND = (
    "lot|land|plot|site|terrain|terreno|terrein|grund|perceel|tomt|dzialk|solar|участ|土地|敷地|대지"
    "|토지|acre"
)
_FLOOR = (
    "floor|liv|fin|gross|build|bldg|built|tot|habitable|bati|wohn|woon|bolig|bo|util|constru|uzytk"
    "|общ|жил|建物|建筑|建築|延床|専有|전용|연|house|home|procedure"
)
_ANNEX = (
    "garage|basement|bsmt|pool|porch|deck|balcon|terrace|garden|park|above|low|1st|2nd|vnr|carrez"
    "|車位|车位|附屬|陽台|name|code|type|unit$|15$"
)
_PER_UNIT = (
    "(?<!pro)per(?!iod)|unit|sqm|sqf|psf|m2|met(er|re)|平米|平方|坪|单价|單價|単価|均价"
    "|(?<!conside)ratio|index|avg|average|mean"
)
_NOT_THE_PRICE = (
    "list|ask|offer|assess|apprais|estimat|tax|rent|loan|mortgage|venal|catastr|previous|prior|last"
    "|land|improve|車位|车位|change|挂牌"
)
_BUILT = (
    "built|blt|build|construct|constru|bau|bouw|bygg|opfor|budow|постро|建築|建成|建造|築|건축|준공"
    "|竣工|commence|complet|rakennus"
)
_NOT_THE_DATE = (
    f"{_BUILT}|remod|renov|birth|list|updat|modif|creat|load|scrap|prev|prior|expir|해제"
)

_ROLES = {
    "date": (
        "date",
        rf"(?!.*({_NOT_THE_DATE}))(?=.*({_SALE})).*({_DATE}|on$|month|year|yr|day|日).*",
        rf"(?!.*({_NOT_THE_DATE}|record|regist|등기)).*({_DATE}|month|quarter|sold).*",
        rf"(?!.*({_NOT_THE_DATE})).*({_DATE}|record|regist).*",
    ),
    "not the date": (rf".*({_NOT_THE_DATE}).*",),
    "of the sale": (rf".*({_SALE}).*",),
    "price": (
        rf"(?!.*({_PER_UNIT}|{_NOT_THE_PRICE}))(?=.*(total|總|总|総|{_SALE})).*({_PRICE}).*",
        rf"(?!.*({_PER_UNIT}|{_NOT_THE_PRICE}))((?=.*({_SALE})).*({_VALUE}).*|.*({_PRICE}).*)",
        rf"(?!.*({_PER_UNIT}|{_NOT_THE_PRICE})).*({_VALUE}|paid).*",
        rf"(?=.*({_SALE}|property)).*({_PRICE}).*",
        rf".*({_PRICE}).*",
    ),
    "per unit": (rf".*({_PER_UNIT}).*",),
    "area": (
        r"area|(census)?tract.*|geoid.*|[lm]soa.*|iris|sa[12].*",
        r".*(neighbou?rhood|nbhd|suburb|barrio|bairro|stadtteil|ortsteil|quartier|wijk|buurt|dzielnic"
        r"|mahalle|district|distrito|bezirk|ward$|zip|post(al)?code|codepostal|codigopostal|plz|postn"
        r"|locality|town|city|commune|comune|municip|gemeinde|gemeente|kommun|ciudad|cidade|miasto"
        r"|stadt|ville|ilce|район|город|borough|council|parish|community|areaname|areacode|location"
        r"|区|區|町|村|市|시군구|법정동|읍면동).*|cep|cap|zone|zona|ort|sector|place|lga|동|구",
        r".*(county|count(y|ies)|provinc|region|state$|departe?ment|prefecture|canton|kreis|県|省|縣).*",
    ),
    "not a place": (
        r".*(type|class|zoning|use$|style|kind|category|material|wall|roof|condition|quality|status"
        r"|agent|seller|buyer|model|method|count$|average|price|用途|使用|計画|类型|型態|構造|結構|구분"
        r"|capacity|electricity|nearest|flag).*",
    ),
    "postcode": (
        r".*(zip|post(al)?code|codepostal|codigopostal|plz|postn|eircode|郵便).*|cep|cap",
    ),
    "market": ("market",),
    "parcel_id": (
        r"parcel(id|n.*|key|code)?|idparcel.*|taxkey|pinx?|apn|bbl|uprn|folio|parid|sbl"
        r"|.*(cadastr|kadast|catastr|кадастр|matrik).*|numerodocadastro.*",
        r"(property|dwelling|house|home|unit|object|objekt)(id|ref|key|number|no)?|pid",
    ),
    "recorded": (r"recorded|record(ed|ing)date|daterecorded|regist(ered|ration)date",),
    "vacant": (r"(is)?vacant(lot|land)?",),
    "floor_area": (
        "floorarea|gla|tfa",
        rf"(?!.*({_LAND}|{_ANNEX}|{_PRICE}))(?=.*({_FLOOR})).*({_SIZE}).*",
        rf"(?!.*({_LAND}|{_ANNEX}|{_PRICE}))({_SIZE}|sq).*|.*(面積|面积|면적|sqm|sqft|m2)",
    ),
    "lot_area": (rf"(?!.*({_ANNEX}|{_PRICE}|^lot\d))(?=.*({_LAND})).*({_SIZE}|acre).*",),
    "longitude": (r".*(longt?itud|经度|經度|経度|경도|langengrad|долгота).*|lon|long|lng", "x"),
    "latitude": (r".*(latt?itud|纬度|緯度|위도|breitengrad|широта).*|lat", "y"),
    "baths": (r"(n(o|um|umber)?(of)?)?bath(room)?s?",),
    "full_baths": (r"f(ull)?bath(room)?s?|bathfull(count)?",),
    "half_baths": (r"h(alf)?bath(room)?s?|bathhalf(count)?",),
    "beds": (r"(n(o|um|umber)?(of)?)?(bed(room)?s?|bdrms)",),
    "rooms": (r"(n(o|r|um|umber)?(of)?)?(rooms|rms)",),
    "age": (r"(x\d)?(house|building|property)?age(years)?|alter|antiguedad|房龄|屋齡|築年数",),
    "year_built": (
        r"yearbuilt|yrbuilt|builtyear|baujahr|bouwjaar",
        rf"(?!.*(garage|remod|renov)).*({_BUILT}).*",
    ),
    "cancelled": (r".*(cancel|rescind|해제).*",),
    "not at market": (
        r"(is)?(not|non)(full)?(market|arms?length).*|.*(foreclos|distress|related).*",
    ),
    "at market": (r"(is)?(arms?length.*|qualified(sale)?|validsale|salevalid)",),
}
# Identifiers that come in parts. Those in brackets may be absent.
PARCEL_PARTS = (
    "(borough) block lot",
    "major minor",
    "(codedepartement) codecommune (prefixedesection) section noplan",
    "postcode paon (saon)",
)

DWELLING = re.compile(
    r"(?i)house|home|flat|apartm|apparte|apartam|resid|dwell|family|condo|co-?op|villa|duplex|detach"
    r"|terrace|bungalow|maison|wohn|haus\b|woning|casa|piso|vivienda|bolig|lejlighed|mieszk|квартир"
    r"|住宅|マンション|と建物|房地|公寓|아파트|주택"
)
NO_DWELLING = re.compile(
    r"(?i)commerc|comerci|industri|manufactur|office|retail|\b(shop|store|loft build)|factor(y|ies)"
    r"|hotel|exempt|utilit|agricultur|forest|religious|school|education|hospital|health|theatre"
    r"|government|d[ée]pendance|gewerbe|b[üu]ro|農地|林地|店面|店舖|辦公|工廠|廠辦|商业|商業"
)
NEVER_A_DWELLING = re.compile(
    r"(?i)warehous|parking|storage|^garages?$|non.?resid|^車位$|^车位$|倉庫"
)
BARE_LAND = re.compile(
    r"(?i)vacant|land only|^(land|lot|plot|terrain|terreno|solar|grundst[üu]ck|tomt|土地)s?$"
    r"|building (lot|plot)|[àa] b[âa]tir|\(土地\)"
)
NOT_AT_MARKET = re.compile(
    r"(?i)^family$|family.?sale|\bgifts?\b|^mortgages?$|foreclos|[ée]change\b|expropri|adjudica"
    r"|inherit|donation|sheriff|quit.?claim|forced|non.?arm|not.?arm|schenkung|zwangs|^rent(al)?$"
)


def key(header: str) -> str:
    return "".join(words(header))


def rank(role: str, *headers: str) -> int | None:
    """Return how likely a column of any of these names is to have a role, from 0, the likeliest."""
    for place, pattern in enumerate(_ROLES[role]):
        if any(re.fullmatch(pattern, key(header)) for header in headers if header):
            return place
    return None
