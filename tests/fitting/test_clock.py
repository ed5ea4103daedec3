"""Steps keep to a log's own clock: in a fit, in a backtest and in a controller."""

import tomllib
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import simprobe
from cases import FIXTURES
from histories import frame
from simprobe.fitting.clock import merged
from simprobe.scenarios.loading import fit_table, load_table

MEMORY, PLAIN = {"dependence": "memory"}, {"dependence": "independent"}
OSLO = ZoneInfo("Europe/Oslo")
HOUR = pd.Timedelta(hours=1)


def noise(rows=400, every="h", start="2025-03-03"):
    return frame(np.random.default_rng(0).uniform(10, 20, (rows, 3)).round(2), every, start)


def numbered(times):
    return noise(len(times)).assign(time=times)


def long(table):
    return table.melt("time", var_name="item", ignore_index=False).sort_index(kind="stable")


def joined(*parts):
    return pd.concat(parts, ignore_index=True)


def split(source, share=1.0, **keys):
    """The merged rows, and the fit to the first of them."""
    table, fitted = merged(load_table(source, **PLAIN, **keys)[0], share)
    return np.asarray(table.read.series).T, fit_table(table, "log", fitted, drift=True)


def time_at(scenario, now):
    live = simprobe.Controller(scenario, "none")
    live.ask(now=now)
    return live.view.now


def times_at(scenario, nows):
    live = simprobe.Controller(scenario, "none")
    return [(live.ask(now=now), live.view.now)[1] for now in nows]


# Rows in one step.


@pytest.mark.parametrize("form", [lambda table: table, long], ids=["wide", "long"])
@pytest.mark.parametrize("overlap", [12, 130])
@pytest.mark.parametrize("order", ["as exported", "sorted", "files"])
def test_exports_that_overlap_are_one_log(tmp_path, form, overlap, order):
    log = noise()
    parts = [log[: 120 + overlap], log[120:]]  # From a weekend's night in March.
    source = form(joined(*parts))
    if order == "sorted":
        source = source.sort_values("time", kind="stable").reset_index(drop=True)
    if order == "files":
        source = [tmp_path / "a.csv", tmp_path / "b.csv"]
        for part, path in zip(parts, source, strict=True):
            form(part).to_csv(path, index=False)
    rows, fit = split(source, 0.5)
    assert rows.tolist() == log.iloc[:, 1:].to_numpy().tolist()
    assert fit.clock.steps.tolist() == list(range(-200, 200))
    assert time_at(fit.scenario, log["time"][230]) == 30


def test_a_backtest_and_a_controller_on_the_table_merge_too():
    log = noise(120)
    twice = joined(log[:70], log[30:])
    keys = {"policies": ["sticky"], "rolling": True, "refit": False, **PLAIN}
    ours, clean = (simprobe.backtest(one, **keys) for one in (long(twice), log))
    assert (ours.episodes, ours.rows[0].score) == (59, clean.rows[0].score)
    live = simprobe.Controller(long(twice), "none", **PLAIN)
    live.ask(now=log["time"].iloc[-1] + 5 * HOUR)
    assert live.view.now == 4


@pytest.mark.parametrize("form", [lambda table: table, long], ids=["wide", "long"])
@pytest.mark.parametrize("hour", [50, 120, 198, 399])
def test_an_hour_that_is_logged_every_five_minutes_takes_the_means(form, hour):
    log = noise()
    extra = noise(11, "5min", log["time"][hour] + HOUR / 12)
    whole = joined(log, extra).sort_values("time", ignore_index=True)
    truth = whole.groupby((whole.pop("time") + HOUR / 2).dt.floor("h")).mean()
    rows, fit = split(form(joined(log, extra).sort_values("time", ignore_index=True)), 0.5)
    assert rows == approx(truth.to_numpy())
    assert set(np.diff(fit.clock.steps)) == {1}
    assert time_at(fit.scenario, log["time"][300]) == fit.clock.steps[300]


def test_two_exports_of_a_long_table_that_disagree_take_the_mean():
    log = noise(40)
    again = log[10:25].assign(s0=log["s0"] + 2)
    rows, _ = split(long(joined(log, again)))
    assert rows[:, 0] == approx(log["s0"] + log.index.isin(again.index))


@pytest.mark.parametrize(("rule", "mixed"), [(100, 52), ("drop", 4)])
def test_a_repeat_counts_once_and_a_timeout_is_not_averaged_away(rule, mixed):
    log = numbered(np.arange(20.0))
    log.loc[5, ["s0", "s1", "s2"]] = 2, 4, np.inf
    extra = pd.DataFrame({"time": [5, 5.1], "s0": [2, 8], "s1": [4, np.inf], "s2": np.inf})
    rows, _ = split(joined(log, extra), timeouts=rule, time="time")
    assert rows[5].tolist() == [5, mixed, np.inf]


def test_later_rows_have_no_say_in_the_first_fit():
    log = noise(100)
    denser = noise(900, "5min", log["time"].iloc[-1] + HOUR)
    (_, fit), (_, alone) = split(joined(log, denser), 0.1), split(log)
    assert fit.scenario.written["history"] == alone.scenario.written["history"]
    assert fit.scenario.law.prior_means.tolist() == alone.scenario.law.prior_means.tolist()
    assert fit.clock.steps[100:].tolist() == list(range(76))


def test_rows_under_a_date_alone_stay_apart():
    log = noise(96)
    assert len(split(log.assign(time=log["time"].dt.floor("D")))[0]) == 96


def test_rows_that_go_on_half_a_step_later_keep_a_step_each():
    log = noise(100)
    log.loc[70:, "time"] += HOUR / 2
    assert len(split(log)[0]) == 100


# Stray times.


@pytest.mark.parametrize(("row", "year"), [(399, 2099), (0, 1970), (150, 2099), (250, 1970)])
@pytest.mark.parametrize("form", ["dates", "unix", "long"])
def test_a_stray_time_is_refused_by_its_row_wherever_the_clock_is_used(tmp_path, row, year, form):
    log = noise()
    log.loc[row, "time"] = pd.Timestamp(year, 1, 1)
    if form == "unix":
        log["time"] = log["time"].map(lambda one: int(one.timestamp()))
    (long(log) if form == "long" else log).to_csv(path := tmp_path / "log.csv", index=False)
    place = rf"'time', line {row * (3 if form == 'long' else 1) + 2}\b"
    for use in (
        lambda: simprobe.fit(path, drift=True),
        lambda: simprobe.Controller(path),
        lambda: simprobe.backtest(path, rolling=True),
        lambda: simprobe.load(path, hold=True),
    ):
        with pytest.raises(simprobe.InputError, match=place):
            use()
    assert len(simprobe.load(path, **PLAIN).items) == 3


def test_a_long_pause_is_kept():
    log = noise()
    log.loc[390:, "time"] += 9000 * HOUR
    assert split(log, 0.5)[1].clock.steps[[389, 390]].tolist() == [189, 9190]


# Times that are numbers.

_GAPS = np.random.default_rng(1).exponential(7, 120)
NUMBERS = {
    "counter": np.arange(120),
    "tenths": np.round(500 + np.arange(120) / 10, 1),
    "with a pause": 1000 + 15 * np.delete(np.arange(130), range(80, 90)),
    "large": 4_000_000_000 + 7 * np.arange(120),
    "unix": 1_741_000_000 + 300 * np.arange(120),
    "unix ms": 1_741_000_000_000 + 300_000 * np.arange(120),
    "uneven": _GAPS.cumsum().round(2),
    "uneven unix": 1_741_000_000 + (60 * _GAPS).cumsum().round(),
}


@pytest.mark.parametrize("name", NUMBERS)
def test_a_controller_at_a_rows_own_time_is_on_the_backtests_step(tmp_path, name):
    times = NUMBERS[name]
    log, keys = numbered(times), {"time": "time", "timing": {"period": 2.5}}
    simprobe.fit(log[:60], tmp_path / "fit.toml", drift=True, **PLAIN, **keys)
    usual = np.median(np.diff(times[:60]))
    truth = np.floor((times[60:] - times[59]) / usual + 0.5) - 1
    later = truth >= 0
    found = times_at(tmp_path / "fit.toml", times[60:][later].tolist())
    assert found == approx(2.5 * truth[later])
    steps = split(log, 0.5, **keys)[1].clock.steps
    assert steps[steps >= 0].tolist() == sorted(set(truth[later]))


@pytest.mark.parametrize(
    ("name", "row"), [("tenths", 0.1), ("large", 7), ("unix", 300), ("unix ms", 3e5)]
)
def test_wait_until_is_in_the_logs_own_numbers_and_has_come_by_then(name, row):
    times, keys = NUMBERS[name], {"set": {"timing.timeout": 0.3}, "time": "time", **PLAIN}
    live = simprobe.Controller(numbered(times[:60]), "fixed,items=s0", **keys)
    for now in times[60:].tolist():
        assert live.ask(now=now).probe == ["s0"]
        until = live.ask(now=now).wait_until
        assert until - now == approx(0.3 * row, rel=1e-5)
        assert live.ask(now=until).done
        live.tell("s0", 15.0, now=until)


def test_a_time_column_with_a_unit_is_told_in_that_unit():
    log = numbered(5000 + 250 * np.arange(60)).rename(columns={"time": "time_ms"})
    assert time_at(simprobe.fit(log, drift=True, **PLAIN), 5000 + 250 * 67) == 7


def test_rows_are_counted_where_the_log_has_no_say():
    plain = simprobe.fit(numbered(1000 + 15 * np.arange(60)), drift=True, time="time", **PLAIN)
    assert times_at(plain, [None] * 3) == [0, 1, 2]
    for keys in ({}, {"hold": True}):
        assert time_at(simprobe.fit(noise(60, None), drift=True, **PLAIN, **keys), 70) == 70
    dated = simprobe.fit(noise(60, start="2025-03-03T00:00Z"), drift=True, **PLAIN)
    assert time_at(dated, 7) == 7
    assert time_at(dated, datetime(2025, 3, 6, tzinfo=UTC).timestamp()) == 12
    assert time_at(FIXTURES / "format-2" / "scenario.toml", 70) == 70


# Zones.


def office(start, days=30):
    """In Oslo, s0 is high from 8 to 16 by the clock on the wall."""
    log = noise(24 * days, start=pd.Timestamp(start, tz="Europe/Oslo"))
    return log.assign(s0=log["s0"] + 50 * log["time"].dt.hour.between(8, 15))


def spelt(spelling):
    return lambda log: log.assign(time=log["time"].dt.strftime(spelling))


ZONED = {
    "dtype": lambda log: log,
    "long": long,
    "region": spelt("%Y-%m-%d %H:%M Europe/Oslo"),
    "offsets": lambda log: log.assign(time=log["time"].map(pd.Timestamp.isoformat)),
    "spelt offsets": spelt("%d %b %Y %H:%M %z"),
    "names": spelt("%Y-%m-%d %H:%M %Z"),
}


@pytest.mark.parametrize(
    ("form", "start"),
    [
        *[(form, start) for form in ZONED for start in ("2025-03-15", "2025-10-10")],
        *[(form, "2025-01-10") for form in ("dtype", "region", "names")],
    ],
)
def test_the_daily_cycle_follows_the_logs_zone_all_year(tmp_path, form, start):
    simprobe.fit(ZONED[form](office(start)), path := tmp_path / "fit.toml", drift=True, **MEMORY)
    live = simprobe.Controller(path, "none", scored="same")
    for month, told in ((1, lambda now: now), (7, lambda now: now.astimezone(UTC))):
        high = []
        for hour in range(24):
            live.ask(now=told(datetime(2026, month, 14, hour, tzinfo=OSLO)))
            high += [hour] * bool(live.view.means[0][0] > 40)
        assert high == list(range(8, 16))


@pytest.mark.parametrize("form", [*ZONED, "no zone"])
@pytest.mark.parametrize("start", ["2025-03-10", "2025-10-05"])
def test_a_backtests_steps_are_the_hours_on_the_wall(form, start):
    log = office(start)
    wall = log["time"].dt.tz_localize(None)
    hours = ((wall - wall[359]) / HOUR - 1).unique()
    fit = split(ZONED.get(form, spelt("%Y-%m-%d %H:%M"))(log), 0.5)[1]
    assert fit.clock.steps.tolist() == hours.tolist()
    if form != "no zone":
        assert times_at(fit.scenario, log["time"][[400, 700]]) == approx(
            ((wall - wall[360]) / HOUR)[[400, 700]]
        )


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M GMT"])
def test_one_offset_tells_no_region(spelling):
    scenario = simprobe.fit(spelt(spelling)(office("2025-01-10", 3)), drift=True, **PLAIN)
    winter, summer = times_at(scenario, ["2025-03-01T00:00Z", "2025-05-01T00:00Z"])
    assert summer - winter == 61 * 24


@pytest.mark.parametrize("hours", [2, 6, 24])
def test_rows_that_keep_to_utc_keep_their_step_in_a_region(hours):
    log = noise(60, f"{hours}h", pd.Timestamp("2025-03-29", tz="Europe/Oslo"))
    rows, fit = split(log)
    assert (len(rows), fit.clock.seconds) == (60, 3600 * hours)


# Stored fits.


def test_stored_clocks_open():
    zoned, plain = (FIXTURES / "format-2" / f"{name}.toml" for name in ("zone", "origin"))
    assert times_at(zoned, ["2025-01-13T08:00+01:00", "2025-07-13T06:00Z"]) == [8, 181 * 24 + 8]
    assert times_at(plain, [1900, 1906, 1908, 1960]) == [0, 0, 1, 4]


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"zone": "Europe/Olso"}, "zone .*region"), ({"origin": 3}, "origin and spacing")],
)
def test_a_bad_clock_is_refused(keys, words):
    document = tomllib.loads((FIXTURES / "format-2" / "zone.toml").read_text())
    with pytest.raises(simprobe.InputError, match=f"history: .*{words}"):
        simprobe.load(document | {"history": document["history"] | keys})
