"""Large problems from scheduling, markets and statistics, and two paths under a prox."""

from ..workload import Entry
from . import markets, scheduling, statistics

APPLIED = {
    "lot_sizing": Entry(
        scheduling.lot_sizing, -1040063.47287, "HiGHS, on shortest paths", kind="dual"
    ),
    "tardiness": Entry(scheduling.tardiness, -9728.23333333, "HiGHS", kind="dual"),
    "ev_charging": Entry(
        scheduling.ev_charging, -52504.5593093, "Clarabel, on the primal", kind="dual"
    ),
    "fisher_market": Entry(markets.fisher_market, 162.960260753, "Clarabel", kind="dual"),
    "ad_allocation": Entry(markets.ad_allocation, 45697.8898459, "HiGHS", kind="dual"),
    "linear_ordering": Entry(statistics.linear_ordering, 5962.0, "HiGHS", kind="dual"),
    "convex_clustering": Entry(statistics.convex_clustering, 181.485309434, "Clarabel"),
}
