"""ERCOT revenue: cases worked by hand, and the real files."""

import io
import os
import re
import shutil
import zipfile
from datetime import date, datetime, timedelta
from importlib.resources import files
from itertools import groupby
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from helpers import codes, note_of, query, snapshot, write

from fcrlab import InputError, ercot_revenue
from fcrlab.ercot import checks
from fcrlab.ercot.clock import count_day_seconds
from fcrlab.ercot.files import read_file
from fcrlab.ercot.settlement import STREAMS
from fcrlab.ercot.weights import split_into_quarters
from fcrlab.reading.files import read_each_file

CENTRAL = ZoneInfo("America/Chicago")
DAY = "2025-01-30"
RESERVES = "RegUp Awarded,RegUp MCPC,RRSPFR Awarded,RRSFFR Awarded,RRSUFR Awarded,RRS MCPC"
HEADERS = {
    "DAM_Gen_Resource_Data": f"QSE,Resource Name,Resource Type,HSL,Settlement Point Name,Awarded Quantity,Energy Settlement Point Price,{RESERVES}",
    "DAM_Load_Resource_Data": "Load Resource Name,RegDown Awarded,RegDown MCPC,ECRSSD Awarded,ECRSMD Awarded,ECRS MCPC",
    "DAM_EnergyBidAwards": "Settlement Point,QSE Name,Energy Only Bid Award in MW,Settlement Point Price,Bid ID",
    "SASM_Generation_Resource_AS_Offer_Awards": "SASM ID,Resource Name,Resource Type,NSPIN Awarded,NSPIN MCPC",
    "SASM_Load_Resource_AS_Offer_Awards": "SASM ID,Resource Name,Resource Type,REGDN Awarded,REGDN MCPC",
    "SCED_Gen_Resource_Data": "Resource Name,Resource Type,Base Point,Telemetered Net Output ",
    "Load_Resource_Data_in_SCED": "Resource Name,Real Power Consumption",
    "ESR_Data_in_SCED": "Resource Name,Resource Type,Base Point,Telemetered Net Output,AS Awards REGUP,AS Awards REGDN,AS Awards RRS,AS Awards ECRS,AS Awards NSPIN",
}
ALL_RESERVES = {
    "RegUp": "regup",
    "RegDown": "regd",
    "RRS": "rrs",
    "ECRS": "ecrs",
    "NonSpin": "nspin",
}
HEADERS["DAM_ESR_Data"] = HEADERS["DAM_Gen_Resource_Data"]


class Files:
    """Writes one operating day's files into a folder."""

    def __init__(self, folder, day=DAY):
        self.folder, self.day = folder, date.fromisoformat(day)
        self.midnight = datetime.fromisoformat(day).replace(tzinfo=CENTRAL).timestamp()
        self.seconds = int(
            (datetime.fromisoformat(day) + timedelta(1)).replace(tzinfo=CENTRAL).timestamp()
            - self.midnight
        )

    def _write(self, kind, header, lines, suffix=""):
        name = f"60d_{kind}-{self.day + timedelta(60):%d-%b-%y}{suffix}.csv"
        rows = (",".join(f'"{cell}"' for cell in line.split(",")) for line in [header, *lines])
        return write(self.folder / name, "\r\n".join(rows) + "\r\n")

    def hourly(self, kind, *rows, suffix=""):
        """Like ERCOT's files, it gets every reserve's column, and each resource every hour."""
        header, rows = HEADERS[kind], list(rows)
        if kind in ("DAM_Gen_Resource_Data", "DAM_ESR_Data", "DAM_Load_Resource_Data"):
            kept = 1 if "Load" in kind else 5
            for own, hours in groupby(
                sorted(rows, key=lambda row: row.split(",")[1:3]),
                lambda row: row.split(",")[1 : kept + 1],
            ):
                given = {row.partition(",")[0] for row in hours}
                blank = ",".join(own + [""] * (header.count(",") + 1 - kept))
                rows += [
                    f"{hour},{blank}"
                    for hour in range(1, 25)
                    if str(hour) not in given and self.seconds == 86_400
                ]
        names = [
            name
            for name, its in ALL_RESERVES.items()
            if not re.search(its, header, re.I) and "Bid" not in kind
        ]
        header += "".join(f",{name} Awarded" for name in names)
        lines = (f"{self.day:%m/%d/%Y},{row}{',' * len(names)}" for row in rows)
        return self._write(kind, f"Delivery Date,Hour Ending,{header}", lines, suffix)

    def sold(self, *hours_mw_usd, name="X_BESS1", suffix=""):
        rows = [
            f"{hour},Q1,{name},PWRSTR,20,X_RN,{mw},{usd},,,,,," for hour, mw, usd in hours_mw_usd
        ]
        return self.hourly(
            "DAM_Gen_Resource_Data",
            *rows,
            "1,Q1,X_GAS1,CCGT90,500,X_RN,500,50,,,,,,",
            suffix=suffix,
        )

    def sced(self, row, kind="SCED_Gen_Resource_Data", seconds=None):
        """`row` is a function of the second of the day."""
        moments = {
            s: datetime.fromtimestamp(self.midnight + s, CENTRAL)
            for s in seconds or range(0, self.seconds, 300)
        }
        lines = (
            f"{at:%m/%d/%Y %H:%M:%S},{'NY'[at.fold]},{row(second)}"
            for second, at in moments.items()
        )
        return self._write(kind, f"SCED Time Stamp,Repeated Hour Flag,{HEADERS[kind]}", lines)

    def output(self, mw, seconds=None):
        return self.sced(
            lambda second: f"X_BESS1,PWRSTR,{mw(second)},{mw(second)}", seconds=seconds
        )

    def prices(
        self,
        usd=lambda quarter: 80,
        names=("X_RN,RN",),
        header="SettlementPointName,SettlementPointType,SettlementPointPrice,DSTFlag",
    ):
        lines = [f"DeliveryDate,DeliveryHour,DeliveryInterval,{header}"]
        for quarter in range(self.seconds // 900):
            at = datetime.fromtimestamp(self.midnight + quarter * 900, CENTRAL)
            if usd(quarter) is not None:
                lines += [
                    f"{at:%m/%d/%Y},{at.hour + 1},{at.minute // 15 + 1},{name},{usd(quarter)},{'NY'[at.fold]}"
                    for name in names
                ]
        return write(self.folder / f"prices {self.day} {header[:2]}.csv", "\n".join(lines))

    def revenue(self, method="settled", **options):
        self.result = ercot_revenue(self.folder, method=method, **options)
        return self.result.years.row(0, named=True)

    def finding(self, words):
        return self.result.checks.filter(pl.col("finding").str.contains(words))["amount"].sum()


@pytest.fixture
def day(tmp_path):
    return Files(tmp_path / "data")


def worked_hour(day):
    day.sold((18, 10, 50))
    day.output(lambda second: 12 * (second // 3600 == 17))
    day.prices()
    return day


def energy(row):
    return pytest.approx((row["da_energy_usd"], row["rt_energy_usd"]))


def test_the_worked_hour(day):
    assert energy(worked_hour(day).revenue()) == (500, 160)
    row = day.revenue("gross")
    assert (row["total_usd"], row["usd_per_kw_year"], row["is_partial"]) == pytest.approx(
        (1460, 1460 / 20_000 * 365, False)
    )


def test_charging_purchases_reserves_and_sasm(day):
    day.hourly(
        "DAM_Gen_Resource_Data",
        "1,Q1,X_BESS1,PWRSTR,20,X_RN,,30,2,.5,1,2,3,10",
        "2,Q1,X_BESS1,PWRSTR,20,X_RN,,30,,,,,,",
    )
    day.hourly(
        "DAM_Load_Resource_Data", "1,X_LD1,4,3,1,2,7", "1,X_LD2,,,99,,3", "1,MILL_LD1,99,3,,,"
    )
    day.hourly(
        "DAM_EnergyBidAwards",
        "2,X_RN,Q1,-3,30,A",
        "2,X_RN,Q1,-3,30,B",
        "2,X_RN,Q2,-99,30,A",
        "2,Y_RN,Q1,-99,30,C",
    )
    day.hourly(
        "SASM_Generation_Resource_AS_Offer_Awards",
        "05,first,X_BESS1,PWRSTR,2,100",
        "05,second,X_BESS1,PWRSTR,2,100",
    )
    day.hourly("SASM_Load_Resource_AS_Offer_Awards", "05,first,X_LD1,CLR,1,8")
    # In the first hour only the Base Point is there. Later it is 1 MW, but nothing is delivered.
    day.sced(lambda second: f"X_BESS1,PWRSTR,1,{'' if second < 3600 else 0}")
    day.sced(lambda second: f"X_LD1,{10 * (second // 3600 == 1)}", "Load_Resource_Data_in_SCED")
    day.prices(lambda quarter: -20 if quarter // 4 == 1 else 5)
    row = day.revenue()
    assert [row[name] for name in STREAMS] == pytest.approx(
        [-180, 5 + (6 - 10) * -20, 1, 12 + 8, 60, 21, 400]
    )
    assert not row["is_partial"] and codes(day.result.notes) == ["no-telemetry"]
    row = day.revenue("gross")
    assert [row[name] for name in STREAMS] == pytest.approx([0, 23 * 5 - 20, 1, 0, 60, 0, 400])


def test_pairing_and_shared_purchases(day, tmp_path):
    names = {"X_BESS1": 30, "X_UNIT1": 10, "Y_BESS": 0, "Z_BESS": 0, "W_ESS2": 0}
    day.hourly(
        "DAM_Gen_Resource_Data",
        *(f"1,Q1,{name},PWRSTR,{mw},{name[0]}_RN,,30,,,,,," for name, mw in names.items()),
    )
    day.hourly(
        "DAM_Load_Resource_Data",
        *(f"1,{name},,,1,,1" for name in ("X_LD1", "Y_LD1", "Z_LD1", "Z_LD2", "W_LD1", "ODD")),
    )
    day.hourly("DAM_EnergyBidAwards", "1,X_RN,Q1,-8,30,A", "1,Y_RN,Q1,-1,30,B")
    day.revenue()
    rows = {
        name: rest
        for name, *rest in day.result.days.select(
            "resource", "load_resource", "da_energy_usd"
        ).rows()
    }
    assert rows == {
        "X_BESS1": ["X_LD1", -180],
        "X_UNIT1": [None, -60],
        "Y_BESS": ["Y_LD1", -30],
        "Z_BESS": [None, 0],
        "W_ESS2": [None, 0],
    }
    assert day.finding("no load partner") == 3

    header = "Resource_Name,Settlement_Point,Max_Capacity_MW,QSE,Load_Resource\n"
    master = write(
        tmp_path / "list.csv",
        f"{header}X_UNIT1,X_RN,30,Q1,X_LD1\nW_ESS2,,,,ODD\nX_GAS1,X_RN,5,Q1,\n",
    )
    day.revenue(master_list=master)
    rows = {
        name: rest
        for name, *rest in day.result.days.select(
            "resource", "load_resource", "da_energy_usd"
        ).rows()
    }
    assert (rows["X_BESS1"], rows["X_UNIT1"], rows["W_ESS2"]) == (
        [None, -120],
        ["X_LD1", -120],
        ["ODD", 0],
    )
    assert day.finding("not of type") == 1
    with pytest.raises(InputError, match="load of two batteries"):
        day.revenue(master_list=write(master, f"{header}A,P,1,Q,L\nB,P,1,Q,L\n"))


def test_an_esr_day(tmp_path):
    day = Files(tmp_path, "2025-12-06")
    day.hourly(
        "DAM_ESR_Data",
        "1,Q1,X_ESR1,ESR,20,X_RN,-10,20,5,4,,,,",
        "2,Q1,X_ESR1,ESR,20,X_RN,0,20,,,,,,",
    )
    day.sced(
        lambda second: "X_ESR1,ESR," + ("-12,-12,3,,1,," if second < 3600 else "0,0,,,,,"),
        "ESR_Data_in_SCED",
    )
    day.prices(lambda quarter: 30)
    day.prices(
        lambda quarter: 6,
        ("REGUP", "REGDN", "RRS", "ECRS", "NSPIN"),
        "ASType,MCPC,RepeatedHourFlag",
    )
    row = day.revenue()
    assert [row[name] for name in STREAMS] == pytest.approx([-200, -60, 20 - 2 * 6, 0, 6, 0, 0])
    assert not row["is_partial"]
    assert day.revenue("gross")["total_usd"] == pytest.approx(-200 - 360 + 20)


def test_96_rows_a_day_hold_a_quarter_each(day):
    worked_hour(day).output(lambda second: 4, range(25, 86_400, 900))
    assert day.revenue("gross")["rt_energy_usd"] == pytest.approx(4 * 24 * 80)


def test_uneven_rows_are_split_at_the_quarter_and_gaps_are_reported(day):
    day.sold((2, 36, 0))
    day.output({20: 36, 600: 72, 1000: 108}.get, [20, 600, 1000])
    day.prices(lambda quarter: [1, 10, None][quarter] if quarter < 3 else 5)
    # 600 s × 36 and 300 s × 72 at 1 USD; 100 s × 72 and 800 s × 108 at 10; 400 s × 108 unpriced.
    row = day.revenue()
    assert (row["rt_energy_usd"], row["is_partial"]) == (pytest.approx(6 + 6 + 20 + 240), True)
    assert (day.finding("without a price"), day.finding("without SCED")) == pytest.approx(
        (12, 24 - 2200 / 3600)
    )


@pytest.mark.parametrize(
    ("when", "endings"),
    [
        ("2024-11-03", [1, 2, 2, *range(3, 25)]),
        ("2024-11-03", range(1, 26)),
        ("2024-03-10", [1, 2, *range(4, 25)]),
        ("2024-03-10", ["01:00", "02:00", *(f"{h:02}:00" for h in range(4, 25))]),
    ],
)
def test_clock_changes(tmp_path, when, endings):
    day = Files(tmp_path, when)
    hours = range(len(endings))
    day.sold(*((ending, max(hour, 2), 10) for hour, ending in enumerate(endings)))
    day.output(lambda second: 30)
    day.prices(lambda quarter: quarter // 4)
    assert energy(day.revenue()) == (
        sum(10 * max(h, 2) for h in hours),
        sum((30 - max(h, 2)) * h for h in hours),
    )
    assert day.finding("without") == 0


def test_nothing_counts_twice_and_a_correction_replaces_its_day(day):
    worked_hour(day).prices(names=("X_RN,LZ", "X_RN,LZ"))
    prices = next(day.folder.glob("prices*"))
    write(day.folder / "weighted.csv", prices.read_text().replace("LZ,80", "LZEW,999"))
    for path in list(day.folder.glob("60d*")):
        write(path, path.read_text() + path.read_text().splitlines()[1])
        with zipfile.ZipFile(day.folder / "60d_Disclosure.zip", "a") as archive:
            archive.write(path, path.name)
    assert energy(day.revenue()) == (500, 160)
    os.utime(day.sold((1, 0, 50), (18, 12, 50), suffix="_SUPPLEMENTAL_CORRECTION"), (0, 0))
    assert energy(day.revenue()) == (600, 0)


def test_a_yearly_parquet_of_prices(day):
    prices = worked_hour(day).prices()
    frame = pl.read_csv(prices).with_columns(
        pl.col("DeliveryDate").str.to_date("%m/%d/%Y"), pl.col("DSTFlag") == "Y"
    )
    frame.write_parquet(content := io.BytesIO())
    write(day.folder / "Settlement_Point_Prices_2025.parquet", content.getvalue())
    prices.unlink()
    assert energy(day.revenue()) == (500, 160)


def test_what_is_missing_is_null_and_reported(day):
    day.hourly(
        "DAM_Gen_Resource_Data",
        "1,Q1,X_BESS1,PWRSTR,0,,2,,1,,,,,",
        "1,Q1,Y_BESS1,PWRSTR,9,Y,,,0,4,0,,,1",
        "1,Q1,Z_BESS1,PWRSTR,9,Z,,,0,,0,,,2",
    )
    Files(day.folder, "2025-02-02").sold((1, 1, 7))
    row = day.revenue("gross")
    assert (row["rt_energy_usd"], row["total_usd"], row["is_partial"], row["days"]) == (
        None,
        4 + 7,
        True,
        2,
    )
    findings = (
        "no SCED file",
        "no files at all",
        "no settlement point",
        "awards without a price",
        "prices disagree",
    )
    assert [day.finding(words) for words in findings] == [2, 2, 0, 2, 1]
    assert "No SCED file: 2 days." in note_of(day.result.notes, "missing-file").parts
    assert day.result.months.filter(resource="X_BESS1")["total_usd"].to_list() == [4, 7]
    Files(day.folder, "2025-02-02").sced(lambda second: "NEW_BESS1,PWRSTR,-1,0")
    assert (
        day.revenue("gross")["total_usd"],
        day.finding("no settlement point"),
        day.finding("negative Base"),
    ) == (None, 1, 288)


def test_stored_findings_get_their_codes_on_reading():
    def code(text):
        row = {"finding": text, "resource": "X", "unit": "days", "detail": "x", "day": DAY}
        [note] = checks.summarise_checks(pl.DataFrame([row]))
        return note.code

    known = [value.text for value in vars(checks).values() if isinstance(value, checks.Finding)]
    assert code("a finding of another release") == "data-check"
    assert len({code(text) for text in known} - {"data-check"}) == len(known) > 20


def test_the_flow_does_only_what_is_new(cli, quick_dask, day, tmp_path):
    study = ["ercot", "--data", worked_hour(day).folder]
    assert cli.json(*study)[0]["total_usd"] == pytest.approx(660)
    before = snapshot(cli.home, "ercot")
    assert "0 days to settle" in cli.ok(*study).err and snapshot(cli.home, "ercot") == before

    worked_hour(Files(day.folder, "2025-01-31"))
    assert "1 day to settle, 1 already" in cli.ok(*study).err
    first_day = {path: stamp for path, stamp in before.items() if DAY in path.name}
    assert first_day.items() <= snapshot(cli.home, "ercot").items()
    os.utime(day.sold((18, 12, 50)), (0, 0))
    assert "1 day to settle" in cli.ok(*study).err
    assert query(cli.home, "SELECT round(total_usd) FROM ercot_days ORDER BY day") == [
        (600,),
        (660,),
    ]

    next(cli.home.glob(f"ercot/days/{DAY}*.sced.parquet")).unlink()
    assert "0 days to settle" in cli.ok(*study).err
    [row] = cli.json("sql", (files("fcrlab.sql") / "examples/ercot_leaderboard.sql").read_text())
    assert (row["total_usd"], row["days"]) == (1260, 2)
    moved = write(tmp_path / "list.csv", "Resource_Name,Settlement_Point\nX_BESS1,HUB\n")
    day.prices(lambda quarter: 1, ("X_RN,RN", "HUB,HU"))
    cli.ok(*study, "--method", "gross")
    shutil.rmtree(cli.home / "ercot/results")
    assert cli.json(*study, "--method", "gross", "--master-list", moved, "--cluster", "local")[0][
        "rt_energy_usd"
    ] == pytest.approx(12)


def test_bad_input(cli, prefect_api, day, tmp_path):
    write(day.folder / "notes.txt", "Hello")
    assert "No file names any battery" in cli.refused("ercot", "--data", day.folder)
    assert not cli.home.exists()
    day.sold((18, "ten", 50))
    assert "line 2, column 'Awarded Quantity': 'ten'" in cli.refused("ercot", "--data", day.folder)
    day.hourly("DAM_Gen_Resource_Data", "1,Q1,X_BESS1,PWRSTR.,20,X_RN,1,30,,,,,,")
    assert "is not a resource type" in cli.refused("ercot", "--data", day.folder, "--no-store")
    write(day.sold(), "<html>Sign in</html>")
    assert "HTML" in cli.refused("ercot", "--data", day.folder, "--no-store")


@pytest.mark.parametrize("listed", [False, True])
def test_the_real_day(real, listed):
    folder = real / "data/ercot"
    master = folder / "bess_resources_master_list.csv" if listed else None
    years = ercot_revenue(
        folder / "60d_DAM_Disclosure-31-MAR-25.zip", master_list=master, method="gross"
    ).years
    assert (
        len(years) == 219 and years["rt_energy_usd"].is_null().all() and years["is_partial"].all()
    )
    totals = years.select(STREAMS).drop("rt_energy_usd").sum().row(0)
    assert totals == pytest.approx(
        (37_419.58, 6331.86, 2120.78, 23_144.90, 4643.67, 7656.36), abs=0.006
    )


def test_every_real_excerpt_is_read(real):
    folder = real / "data/ercot/excerpts"
    wanted = {"ACRLY_LD", "AAPIPLNC_LD", "DOWGEN_LD", "7RNCHSLR_ALL"}
    found = {
        kind: (days, rows)
        for _, (kind, days, rows) in read_each_file([folder], lambda m: read_file(m, wanted), [])
    }
    assert len(found) == len(list(folder.iterdir())) == 10
    assert (found["day_ahead"][0], found["sced"][0]) == ([date(2014, 3, 2)], [date(2023, 7, 2)])
    assert found["sced_esr"][1].select("second", "output_mw").row(0) == (21, 1.19753)
    assert found["sced_load"][1]["output_mw"][0] == 10.8
    assert found["energy_prices"][1].select("quarter", "price_usd").rows() == [(42, 24.76)]
    assert found["reserve_prices"][1]["name"].to_list() == ["ecrs", "nonspin", "regdown"]
    years = ercot_revenue(folder).years
    assert years.filter(resource="ALP_BESS_ESR1")["rrs_usd"][0] == pytest.approx(41.7 * 5.05)
    assert years.filter(resource="CROSSETT_BES1")["total_usd"][0] == pytest.approx(12)


def test_real_stamps_fill_each_day(real):
    stamps = pl.read_csv(real / "data/ercot/batcave-sced-2026.csv.gz", try_parse_dates=True)[
        :, 0
    ].dt.convert_time_zone("America/Chicago")
    rows = pl.DataFrame(
        {
            "resource": "BATCAVE",
            "day": stamps.dt.date(),
            "second": (stamps - stamps.dt.truncate("1d")).dt.total_seconds(),
        }
    )
    days = rows.partition_by("day", as_dict=True)
    assert len(days) == 60
    for (when,), own in days.items():
        quarters = (
            split_into_quarters(own, count_day_seconds(when))
            .group_by("quarter")
            .agg(pl.col("hours").sum())
        )
        assert quarters["hours"].to_list() == pytest.approx([0.25] * 96)
