import numpy as np
import pandas as pd
import pytest

import skimpulse as si

from ..catalogue import assert_same

VALUES = np.random.default_rng(0).normal([20, 21, 19, 1013, 20, 22], 0.02, (200, 6))
VALUES[30, 1] += 3
TIMES = pd.date_range("2020", periods=60, freq="min")
# Each of these shows one sign of a log only.
ALIKE = np.random.default_rng(0).normal(20, 0.02, (96, 6))
LOGS = (
    ALIKE[:, :3],
    pd.DataFrame(ALIKE[:30], TIMES[:30]),
    pd.DataFrame(ALIKE[:30], columns=list("abcdef")),
    pd.DataFrame(ALIKE[:30], columns=["T1", "T2", "T3", "P1", "P2", "P3"]),
    pd.DataFrame(np.ones((60, 40)), np.linspace(3200, 200, 60)).add_prefix("sample_"),
    VALUES[:30],
)


class Log(pd.DataFrame):
    @property
    def _constructor(self):
        return Log


def mixed_log():
    rng = np.random.default_rng(0)
    log = Log(
        {
            "counts": rng.poisson(0.05, 300),
            "level": rng.normal(20, 0.02, 300),
            "gappy": pd.array(rng.poisson(0.05, 300), "Int64"),
            "open": rng.random(300) < 0.5,
            "other level": rng.normal(5, 0.02, 300),
        }
    )
    log.loc[100, ["counts", "level"]] += 50
    log.loc[7, "gappy"] = pd.NA
    return log


@pytest.mark.parametrize("log", LOGS)
@pytest.mark.parametrize(
    "call",
    [si.remove_spikes, si.hampel_filter, si.HampelFilter(axes=0).transform, si.SpikeRemover().fit],
)
def test_a_log_that_is_filtered_across_its_columns_gets_a_warning(call, log):
    with pytest.warns(UserWarning, match="run down axis 0"):
        call(log)


@pytest.mark.filterwarnings("error")
def test_spectra_in_time_and_a_named_axis_get_no_warning():
    si.remove_spikes(pd.DataFrame(np.ones((60, 40)), TIMES, np.linspace(400, 800, 40)))
    si.remove_spikes(LOGS[1], axis=1)
    si.hampel_filter(VALUES, axes=(0, 1))
    si.remove_spikes(pd.DataFrame(ALIKE[:30], columns=[f"shift {k}.5" for k in range(-2, 4)]))
    si.median_filter(VALUES)
    si.median_filter(LOGS[2], np.ones((3, 1)))


@pytest.mark.parametrize("function", [si.remove_spikes, si.hampel_filter])
def test_nullable_columns_along_axis_0(function):
    log = pd.DataFrame(VALUES).convert_dtypes()
    log.iloc[5, 2] = pd.NA
    result = function(log, axis=0)
    assert result[30, 1] < 22
    assert result[:, 3].min() > 1000
    assert np.argwhere(np.isnan(result)).tolist() == [[5, 2]]
    assert function(pd.DataFrame(np.ones((9, 2)), dtype="Int16"), axis=0).dtype == np.int16


def test_axis_and_axes_exclude_each_other():
    with pytest.raises(ValueError, match="not both"):
        si.hampel_filter(VALUES, axis=0, axes=0)


def test_rows_of_signals_obey_set_output():
    table = pd.DataFrame(VALUES.T).add_prefix("t")
    model = si.HampelFilter(axes=0).set_output(transform="pandas")
    result = model.fit_transform(table)
    assert list(result.columns) == list(model.get_feature_names_out()) == list(table.columns)
    assert_same(result.to_numpy(), si.hampel_filter(table, axis=1))
    assert model.fit_transform(np.ones((2, 9, 3))).shape == (2, 9, 3)


def repair_a_row(table, **options):
    mask = np.zeros(table.shape, bool)
    mask[20] = True
    return si.repair_pixels(table, mask, **options)


@pytest.mark.parametrize(
    "call", [si.median_filter, si.mean_filter, si.remove_outliers, repair_a_row]
)
def test_a_dataframe_of_a_log_is_not_silently_an_image(call):
    with pytest.warns(UserWarning, match="pass axes=0") as caught:
        call(LOGS[2])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (si.remove_spikes, {"axis": 0}),
        (si.remove_outliers, {"axes": 0}),
        (si.hampel_filter, {"axis": -2}),
        (si.median_filter, {"axes": (0,)}),
        (si.mean_filter, {"axes": 0}),
        (repair_a_row, {"axes": 0}),
    ],
)
def test_each_column_is_filtered_in_its_own_dtype(function, options):
    log = mixed_log()
    columns = [log[label].to_numpy() for label in log]
    columns[2] = np.ma.array(log["gappy"].to_numpy(int, na_value=0), mask=log["gappy"].isna())
    expected = np.ma.column_stack([function(column) for column in columns]).filled(np.nan)
    result = function(log, **options)
    assert type(result) is np.ndarray
    assert_same(result, expected)
    assert_same(function(log["gappy"]), expected[:, 2])
    assert log.equals(mixed_log())


def test_a_footprint_of_one_column_keeps_the_dtypes_too():
    log = mixed_log()[["counts", "level"]]
    np.testing.assert_allclose(si.mean_filter(log, np.ones((3, 1))), si.mean_filter(log, axes=0))


def test_out_and_the_mask_of_a_mixed_table():
    log, out = mixed_log().drop(columns="open"), np.empty((300, 4))
    result, found = si.remove_spikes(log, 0, return_mask=True, out=out)
    assert result is out
    assert np.argwhere(found).tolist() == [[100, 0], [100, 1]]
    assert_same(out, si.remove_spikes(data=log, axis=0))
    with pytest.raises(ValueError, match=r"shape \(300, 4\) and dtype float64"):
        si.remove_spikes(log, 0, out=np.empty((300, 4), int))


every_reader = pytest.mark.parametrize(
    "call",
    [
        lambda table: si.remove_spikes(table, axis=0),
        lambda table: si.hampel_filter(table, axis=1),
        lambda table: si.remove_outliers(table, axes=0),
        lambda table: si.median_filter(table, axes=(0, 1)),
        si.HampelFilter(axes=0).transform,
        si.MedianFilter(image_shape=(4, 10)).transform,
        si.SpikeRemover().fit_transform,
    ],
)


def spectra():
    return Log(np.random.default_rng(0).normal(size=(20, 40))).add_prefix("c")


@every_reader
def test_rounded_integers_get_a_warning_that_names_their_column(call):
    table = spectra().assign(c3=1_700_000_000_000_000_001 + np.arange(20), c4=np.arange(20))
    with pytest.warns(UserWarning, match="rounds the large integers in the column 'c3' of"):
        call(table)


@pytest.mark.filterwarnings("error")
def test_large_integers_among_integers_stay_exact():
    stamps = 1_700_000_000_000_000_001 + 1000 * np.arange(50)
    log = pd.DataFrame({"ns": stamps, "counts": np.ones(50, np.uint8)})
    assert_same(si.remove_spikes(log, axis=0)[:, 0], stamps)


@every_reader
@pytest.mark.parametrize("column", ["north", TIMES[:20]])
def test_the_error_names_a_column_that_holds_no_numbers(call, column):
    with pytest.raises((TypeError, ValueError), match="column 'c3'"):
        call(spectra().assign(c3=column))


@every_reader
def test_a_subclass_with_nullable_columns_is_read_like_an_array(call):
    table = spectra()
    table.iloc[5, 2] = np.nan
    nullable = Log(table.convert_dtypes())
    assert_same(call(nullable), call(table.to_numpy()))


def test_one_column_is_too_short_a_spectrum():
    with pytest.warns(UserWarning, match="too short for spikes: pass X.T"):
        si.SpikeRemover().fit(VALUES[:, :1])


def test_a_list_of_images_of_two_sizes_is_referred_to_a_transformer():
    with pytest.raises(ValueError, match=r"shapes \(8, 9\) and \(7, 9\).*transformer"):
        si.median_filter([np.ones((8, 9)), np.ones((7, 9))])
