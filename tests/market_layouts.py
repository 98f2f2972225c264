"""One site's case in each publisher's layout, with invented numbers.

The site has 100 MW for one merchant year, so its NPV is a sum, and the same in every layout.
"""
# ruff: noqa: E501

import itertools

import numpy as np
import pandas as pd

CASE = """model = "pv-plan"
zones = "zones.csv"
slices = "prices.csv"
pv_shape = "pv.csv"
{more}
[horizon]
first_year = 2030
years = 2
build_years = 1
dead_band = 0
lifetime = 1
contract_years = 0
block_size = 100
typical_days = 365
slices_per_day = 24

[inputs]
fit = 0.06
market_price = 0.06
discount_rate = 0.05
annual_budget = 1e9
total_budget = 1e9
unit_cost = 10
labour_cost = 0
land_cost = 0
transport_cost = 0
om_cost = 0
angle_min = -0.5
angle_max = 0.5
"""
ZONES = "zone,pv_capacity_factor,demand,conventional_capacity,conventional_capacity_factor,zone_limit\nSite,0.25,1000,3000,1,100\n"
HOUR = pd.Timedelta(hours=1)
TIMES = pd.date_range("2023", periods=8760, freq="h")  # standard local time, at each hour's start


def sun(times):
    daily = np.clip(np.sin(np.pi * (times.hour.values - 5.5) / 12), 0, None)
    return np.round(
        daily * (0.65 + 0.15 * np.cos(2 * np.pi * (times.day_of_year.values - 173) / 365)), 3
    )


hour, day = TIMES.hour.values, TIMES.day_of_year.values - 1
SUN = sun(TIMES)
PRICE = np.round(
    60
    - 35 * np.exp(-(((hour - 12) / 3) ** 2))
    + 45 * np.exp(-(((hour - 19) / 2) ** 2))
    + 8 * np.cos(2 * np.pi * day / 365),
    2,
)
NPV = 1500 * np.sum(SUN / SUN.mean() * PRICE / PRICE.mean()) / 1.05**2 - 1e6 / 1.05


def plain(name, values):
    return f"time,{name}\n" + "".join(
        f"{t:%Y-%m-%d %H:%M},{v}\n" for t, v in zip(TIMES, values, strict=True)
    )


def write(folder, prices=None, pv=None, more=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "case.toml").write_text(CASE.format(more=more))
    (folder / "zones.csv").write_text(ZONES)
    (folder / "prices.csv").write_text(prices or plain("price_shape", PRICE))
    (folder / "pv.csv").write_text(pv or plain("pv_shape", SUN))
    return folder / "case.toml"


def ninja():
    head = "# Renewables.ninja Solar PV (Point API) - 33.400, -112.000\n# Units: time in UTC, local_time in America/Phoenix, electricity in kW\n"
    local = TIMES - 7 * HOUR
    return (
        head
        + "time,local_time,electricity\n"
        + "".join(
            f"{u:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M},{v}\n"
            for u, t, v in zip(TIMES, local, sun(local), strict=True)
        )
    )


def entsoe(year, quarters_from="2100"):
    rows = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"']
    clock = (
        pd.date_range(str(year), periods=8760, freq="h", tz="Etc/GMT-1")
        .tz_convert("Europe/Berlin")
        .tz_localize(None)
    )
    for before, start, price in zip(
        clock.insert(0, clock[0] - HOUR)[:-1], clock, PRICE, strict=True
    ):
        if start - before > HOUR:  # the hour that the clocks skip has an empty row
            rows.append(f'"{start - HOUR:%d.%m.%Y %H:%M} - {start:%d.%m.%Y %H:%M}","","",""')
        parts = 4 if start >= pd.Timestamp(quarters_from) else 1
        ends = [start + k * HOUR / parts for k in range(parts + 1)]
        rows += [
            f'"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}","{price}","EUR",""'
            for a, b in itertools.pairwise(ends)
        ]
    return "\n".join(rows) + "\n"


def aemo():
    ends = pd.date_range("2023-01-01 00:05", periods=8760 * 12, freq="5min")
    return "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n" + "".join(
        f"SA1,{t:%Y/%m/%d %H:%M:%S},1400.5,{p},TRADE\n"
        for t, p in zip(ends, np.repeat(PRICE, 12), strict=True)
    )


def ieso():
    head = "\\\\Yearly HOEP OR Predispatch Report,,,\n\\\\Created at 2024-01-31 08:00:00,,,\n\\\\For 2023,,,\nDate,Hour,HOEP,OR 30 min\n"
    return head + "".join(
        f"{t:%Y-%m-%d},{t.hour + 1},{p},0.2\n" for t, p in zip(TIMES, PRICE, strict=True)
    )


def ercot(**points):
    clock = TIMES.tz_localize("Etc/GMT+6").tz_convert("America/Chicago").tz_localize(None)
    rows = (
        f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{'Y' if again else 'N'},{name},{prices[n]}\n"
        for n, (t, again) in enumerate(zip(clock, clock.duplicated(), strict=True))
        for name, prices in points.items()
    )
    return (
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price\n"
        + "".join(rows)
    )


def caiso():
    standard = TIMES.tz_localize("Etc/GMT+8")
    rows = zip(
        standard.tz_convert("UTC"), standard.tz_convert("America/Los_Angeles"), PRICE, strict=True
    )
    head = (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,MARKET_RUN_ID,LMP_TYPE,MW\n"
    )
    return head + "".join(
        f"{g:%Y-%m-%dT%H:%M:%S}-00:00,{g + HOUR:%Y-%m-%dT%H:%M:%S}-00:00,{t:%Y-%m-%d},{t.hour + 1},NODE_A,DAM,LMP,{p}\n"
        for g, t, p in rows
    )
