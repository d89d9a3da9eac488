"""The study file's power, reliability and equivalence."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from xbiomech.analysis.planning.cautions import cautions_on_options
from xbiomech.model.errors import collecting_warnings, warn
from xbiomech.study.analyse.comparisons import run_test
from xbiomech.study.analyse.quantities import in_regions, quantity, select_for
from xbiomech.study.analyse.stages import Stages
from xbiomech.study.spec.planning import Question

_SHARED_WITH_TESTS = ("between", "over", "paired", "scale", "alpha", "serial")


def run_question(
    stages: Stages, measured: xr.Dataset | None, question: Question, run: Callable[..., xr.Dataset]
) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """Run one of them on the data of its test. Over participants, also say who is left out."""
    test = question.test

    def on_data(da: xr.DataArray, **of_test: Any) -> xr.Dataset:
        options = {
            k: v for k, v in of_test.items() if k in _SHARED_WITH_TESTS and k in dict(question)
        }
        with collecting_warnings() as said:
            if question.needs_cycles and "cycle" not in da.dims:
                each = test.model_copy(
                    update={"over": "cycle", "statistic": None, "drop_outliers": test.trims}
                )
                da = in_regions(select_for(quantity(stages, measured, each), each), test.regions)
            result = run(da, **options, **question.options(*question.own))
        # Its own cautions are worked out from the archive, as a test's are.
        own = {caution.code for caution in cautions_on_options(result)}
        for message in (message for message in said if message.code not in own):
            warn(message)
        return result if test.over == "cycle" else result.drop_dims("participant", errors="ignore")

    return run_test(stages, measured, test, on_data)
