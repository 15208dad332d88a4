"""Show how the coverage of averages depends on the day of the month on which a monthly forecast is made.

    python benchmarks/averages_by_day.py WORKSPACE

The workspace needs crude's history through `eia`. The `coverage` study forecasts once a week, which evens this out.
"""

import sys
from itertools import groupby

import pandas as pd

from strikeband.core import params_file
from strikeband.core.workspace import PARAMS, Workspace
from strikeband.models.market.calendar import month_of
from strikeband.models.studies import averages
from strikeband.tasks.studies.coverage import average_curves
from strikeband.tasks.studies.data import StudyData

BUSINESS_DAYS = (1, 2, 5, 10, 11, 15, 18)

if __name__ == "__main__":
    workspace = Workspace.open(sys.argv[1])
    data = StudyData(workspace, params_file.load(workspace / PARAMS).params)
    months, held = [list(days) for _, days in groupby(data.dates("CL"), month_of)], {}
    for number in BUSINESS_DAYS:
        curves = average_curves(data, "CL", "eia", [days[number - 1] for days in months if len(days) >= number])
        scored = {"eia": averages.scored_averages(curves, data.dataset.futures["CL"], [0.95], data.params.average)}
        held[number] = averages.summary(scored, data.settings.bootstrap).set_index("periods")["inside"]
    print(pd.DataFrame(held).rename_axis(columns="business day").round(3).to_string())
