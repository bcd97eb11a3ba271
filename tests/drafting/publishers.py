"""Simulated sales, written in the manner of several publishers.

Prices rise by 5% a year, while flats give way to houses. Each form returns its rows, how to write
them, and the columns that a draft should find.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

GROWTH = 0.05
PLACES = np.array(["Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Rowan"])


class Form(NamedTuple):
    rows: pd.DataFrame
    columns: dict
    writing: dict = {}  # noqa: RUF012


def simulate(count=2400, seed=0):
    rng = np.random.default_rng(seed)
    years = np.sort(rng.uniform(0, 4, count))
    flat = rng.random(count) < 0.65 - 0.1 * years
    place = rng.integers(0, 8, count)
    size = np.round(np.where(flat, 60, 110) * rng.lognormal(0, 0.2, count))
    built = rng.integers(1960, 2019, count)
    date = pd.Timestamp("2019-01-01") + pd.to_timedelta((years * 365.2).astype(int), "D")
    quality = 0.8 * np.log(size) - 0.15 * flat - 0.003 * (2019 + years - built) + 0.08 * place
    price = 7000 * np.exp(quality + GROWTH * years + rng.normal(0, 0.1, count))
    return pd.DataFrame(
        {
            "date": date,
            "price": price.round(-2).astype(int),
            "flat": flat,
            "place": place,
            "name": PLACES[place],
            "size": size,
            "rooms": np.clip(size // 22, 1, 8).astype(int),
            "built": built,
            "x": (2.3 + 0.02 * place + rng.normal(0, 0.003, count)).round(6),
            "y": (48.8 + rng.normal(0, 0.003, count)).round(6),
            "assessed": (price * 0.7 * rng.lognormal(0, 0.08, count)).round(-1),
            "serial": np.arange(count),
            "draw": rng.random(count),
        }
    )


def _kind(s, flat, house):
    return np.where(s.flat, flat, house)


def _with_others(s, share=0.1):
    """Mark some sales as of another kind, at prices that fall as those of homes rise."""
    other = s.draw < share * 2 * s.serial / len(s)
    return other, s.price.where(~other, (s.price / 2.2).round(-2)).astype(int)


def england_without_header(s):
    letters = [chr(65 + n % 26) + chr(65 + n // 26 % 26) for n in s.serial]
    rows = {
        "id": [f"{{{n * 7919:08X}-AB12}}" for n in s.serial],
        "price": s.price,
        "date": s.date.dt.strftime("%Y-%m-%d 00:00"),
        "postcode": "ZZ" + (1 + s.place).astype(str) + " " + (s.serial % 3).astype(str) + letters,
        "type": _kind(s, "F", np.where(s["size"] > 110, "D", "S")),
        "new": np.where(s.built > 2015, "Y", "N"),
        "tenure": _kind(s, "L", "F"),
        "number": s.serial % 97,
        "flat": _kind(s, "FLAT 1", ""),
        "locality": np.where(s.draw < 0.06, s["name"], ""),
        "town": "NOWHERE",
        "status": "A",
    }
    return Form(pd.DataFrame(rows), {"date": "column_3", "price": "column_2"}, {"header": False})


def france(s):
    other, price = _with_others(s)
    rows = pd.DataFrame(
        {
            "No disposition": "000001",
            "Date mutation": s.date.dt.strftime("%d/%m/%Y"),
            "Nature mutation": np.where(s.draw > 0.98, "Echange", "Vente"),
            "Valeur fonciere": price.astype(str) + ",00",
            "Code postal": 75001 + s.place // 2,
            "Commune": s["name"],
            "Code commune": 101 + s.place,
            "Prefixe de section": "",
            "Section": "A" + PLACES[s.serial % 8].astype("U1"),
            "No plan": s.serial,
            "Surface Carrez du 1er lot": s["size"].where(s.flat & (s.draw > 0.5)),
            "Type local": np.where(
                other, "Local industriel. commercial", _kind(s, "Appartement", "Maison")
            ),
            "Surface reelle bati": s["size"].astype(int),
            "Nombre pieces principales": s.rooms,
            "Surface terrain": (300 + s.serial % 500).where(~s.flat),
        }
    )
    annexes = rows[::3].assign(**{"Type local": "Dépendance", "Surface reelle bati": 0})
    columns = {
        "date": "Date mutation",
        "price": "Valeur fonciere",
        "floor_area": "Surface reelle bati",
        "lot_area": "Surface terrain",
        "parcel_id": ["Code commune", "Prefixe de section", "Section", "No plan"],
    }
    return Form(pd.concat([rows, annexes]).sort_index(), columns, {"sep": "|", "decimal": ","})


def taiwan(s):
    other, price = _with_others(s)
    rows = pd.DataFrame(
        {
            "鄉鎮市區": np.array(list("中大信松南北文士"))[s.place] + "山區",
            "交易標的": np.where(other, "車位", "房地(土地+建物)"),
            "土地移轉總面積平方公尺": (5 + s.draw * 30).round(2),
            "交易年月日": (s.date.dt.year - 1911).astype(str) + s.date.dt.strftime("%m%d"),
            "建物型態": _kind(s, "公寓(5樓含以下無電梯)", "透天厝"),
            "建築完成年月": (s.built - 1911).astype(str).str.zfill(3) + "0615",
            "建物移轉總面積平方公尺": s["size"],
            "總價元": price * 40,
            "單價元平方公尺": (price * 40 / s["size"]).round(),
            "車位總價元": 0,
        }
    )
    english = (
        "district,sign,land area,transaction date,state,completed,area,total price,unit price,b"
    )
    rows = pd.concat([pd.DataFrame([english.split(",")], columns=rows.columns), rows])
    columns = {"date": "交易年月日", "price": "總價元", "area": "鄉鎮市區"}
    return Form(
        rows, columns | {"floor_area": "建物移轉總面積平方公尺", "year_built": "建築完成年月"}
    )


def japan(s):
    other, price = _with_others(s)
    rows = {
        "種類": np.where(other, "農地", _kind(s, "中古マンション等", "宅地(土地と建物)")),
        "市区町村名": np.array(list("東西南北中港緑旭"))[s.place] + "区",
        "最寄駅：名称": "駅" + (s.serial % 90).astype(str),
        "取引価格（総額）": price * 100,
        "坪単価": (price * 330 / s["size"]).round(-3),
        "面積（㎡）": s["size"].astype(int),
        "建築年": np.where(
            s.built > 1988,
            "平成" + (s.built - 1988).astype(str),
            "昭和" + (s.built - 1925).astype(str),
        )
        + "年",
        "取引時点": s.date.dt.year.astype(str)
        + "年第"
        + np.array(list("０１２３４"))[s.date.dt.quarter]
        + "四半期",
    }
    columns = {"date": "取引時点", "price": "取引価格（総額）", "area": "市区町村名"}
    return Form(pd.DataFrame(rows), columns | {"year_built": "建築年"}, {"encoding": "cp932"})


def korea(s):
    rows = {
        "시군구": "서울특별시 강남구 " + np.array(list("개대도삼세수신역"))[s.place] + "동",
        "전용면적(㎡)": s["size"] + 0.97,
        "계약년월": s.date.dt.strftime("%Y%m"),
        "계약일": s.date.dt.day,
        "거래금액(만원)": (s.price // 300).map("{:,}".format),
        "층": np.where(s.flat, 3 + s.serial % 12, 1),
        "건축년도": s.built,
        "해제사유발생일": np.where(s.draw < 0.03, "20230105", "-"),
    }
    columns = {"date": ["계약년월", "계약일"], "price": "거래금액(만원)", "area": "시군구"}
    return Form(pd.DataFrame(rows), columns | {"year_built": "건축년도"}, {"encoding": "cp949"})


def beijing(s):
    rows = {
        "id": 101084000000 + s.serial,
        "Lng": s.x + 114,
        "Lat": s.y - 9,
        "tradeTime": s.date,
        "DOM": s.serial // 40 + s.serial % 7,
        "totalPrice": (s.price / 700).round(1),
        "price": (s.price / 0.07 / s["size"]).round(),
        "square": s["size"],
        "floor": np.where(s.flat, "高 ", "低 ") + (2 + s.serial % 25).astype(str),
        "constructionTime": s.built.astype(str).where(s.draw > 0.05, "未知"),
        "district": 1 + s.place,
        "communityAverage": 40_000 + 3000 * s.place + s.serial % 40 * 50,
    }
    columns = {
        "date": "tradeTime",
        "price": "totalPrice",
        "area": "district",
        "floor_area": "square",
    }
    return Form(pd.DataFrame(rows), columns, {"encoding": "gbk"})


def county_with_timestamps(s):
    rows = {
        "id": 7129300000 + s.serial * 37,
        "date": s.date.dt.strftime("%Y%m%dT000000"),
        "price": s.price,
        "bedrooms": s.rooms,
        "sqft_living": (s["size"] * 10.76).round(-1),
        "sqft_lot": np.where(s.flat, 900, 5000) + s.serial % 300,
        "sqft_living15": 1000 + s.serial % 900,
        "yr_built": s.built,
        "yr_renovated": np.where(s.draw < 0.05, 2005, 0),
        "zipcode": 98101 + s.place,
        "lat": s.y,
        "long": s.x,
    }
    columns = {"area": "zipcode", "floor_area": "sqft_living", "longitude": "long"}
    return Form(pd.DataFrame(rows), columns | {"lot_area": "sqft_lot", "year_built": "yr_built"})


def assessor_with_year_and_month(s):
    other, price = _with_others(s)
    rows = {
        "Order": s.serial,
        "Lot Area": 4000 + s.serial % 3000,
        "Neighborhood": s["name"],
        "Bldg Type": _kind(s, "Twnhs", "1Fam"),
        "Year Built": s.built,
        "Year Remod/Add": np.maximum(s.built, 1990),
        "Gr Liv Area": (s["size"] * 10.76).round(),
        "Garage Area": s.serial % 600,
        "Assessed Value": s.assessed,
        "Sales Ratio": (s.assessed / price).round(4),
        "Mo Sold": s.date.dt.month,
        "Yr Sold": s.date.dt.year,
        "Sale Condition": np.where(other, "Family", "Normal"),
        "SalePrice": price,
    }
    columns = {"date": ["Yr Sold", "Mo Sold"], "price": "SalePrice", "floor_area": "Gr Liv Area"}
    return Form(pd.DataFrame(rows), columns | {"area": "Neighborhood"}, {"sep": "\t"})


def with_national_rates(s):
    rows = {
        "date": s.date,
        "quarter": s.date.dt.to_period("Q"),
        "house_type": _kind(s, "Apartment", "Villa"),
        "year_build": s.built,
        "purchase_price": s.price * 7,
        "sqm": s["size"],
        "sqm_price": s.price * 7 / s["size"],
        "zip_code": 2000 + 100 * s.place,
        "area": "Capital",
        "nom_interest_rate%": (s.date.dt.year - 2019 + s.date.dt.quarter / 4) * 0.9,
    }
    columns = {"date": "date", "price": "purchase_price", "area": "zip_code", "floor_area": "sqm"}
    return Form(pd.DataFrame(rows), columns)


def in_an_unlisted_language(s):
    rows = {
        "sorszám": 100_000 + s.serial,
        "becslés": s.assessed * 100 + s.serial,
        "fajlagos": (s.price * 100 / s["size"]).round(),
        "összeg": s.price * 100,
        "nap": s.date.dt.strftime("%Y.%m.%d"),
        "kerület": s["name"],
        "fajta": _kind(s, "lakás", "ház"),
        "alapter": s["size"].astype(int),
        "épült": s.built,
    }
    columns = {"date": "nap", "price": "összeg", "area": "kerület", "floor_area": "alapter"}
    return Form(pd.DataFrame(rows), columns | {"year_built": "épült"}, {"sep": ";"})


def by_unit_area_with_no_places(s):
    rows = {
        "No": s.serial,
        "X1 transaction date": (s.date.dt.year + (s.date.dt.month - 1) / 12).round(3),
        "X2 house age": s.date.dt.year - s.built + 0.5,
        "X3 rooms": s["size"] // 8,
        "X4 flat": s.flat.astype(int),
        "X5 latitude": s.y,
        "X6 longitude": s.x,
        "Y house price of unit area": (s.price / s["size"] / 100).round(1),
    }
    return Form(
        pd.DataFrame(rows), {"date": "X1 transaction date", "price": "Y house price of unit area"}
    )


def by_year_with_a_size_called_area(s):
    rows = {"year": s.date.dt.year, "area": s["size"], "ward": s["name"], "amount": s.price / 1000}
    rows["type"] = _kind(s, "flat", "house")
    columns = {"date": "year", "price": "amount", "area": "ward", "floor_area": "area"}
    return Form(pd.DataFrame(rows), columns)


FORMS = [
    england_without_header,
    france,
    taiwan,
    japan,
    korea,
    beijing,
    county_with_timestamps,
    assessor_with_year_and_month,
    with_national_rates,
    in_an_unlisted_language,
    by_unit_area_with_no_places,
    by_year_with_a_size_called_area,
]
