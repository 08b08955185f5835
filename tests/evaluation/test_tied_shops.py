"""Whole fits on shops whose rows depend on each other."""

import shutil

import numpy as np
import pandas as pd
import pytest

from pricelearn import InputError, PriceLearner
from pricelearn.config import Config
from pricelearn.policy import batches
from pricelearn.project.runner import run_and_publish
from pricelearn.project.stages import between
from pricelearn.simulation.markets import clearance
from pricelearn.tracking.serving import PricingModel
from support import FREE, ROOT, UNTRAINED, generated, in_process, judged


def run(folder, table, columns, policy, coming=None):
    table.to_parquet(folder / "log.parquet")
    files = {"path": str(folder / "log.parquet"), "next": coming}
    run_and_publish(
        between("ingest", "report"),
        Config(input=files, columns=columns, policy=FREE | UNTRAINED | policy),
        folder,
    )


def split_last(table, weeks):
    later = table["date"] > table["date"].max() - pd.Timedelta(weeks=weeks)
    return table[~later], table[later]


def true_gain(market, rows, price):
    return np.mean(
        market.expected_profit(rows, np.asarray(price)) - market.expected_profit(rows, rows["price"])
    )


def held_out_gain(market, table, folder):
    held_out = pd.read_parquet(folder / "reports/holdout.parquet")
    return true_gain(market, table.iloc[held_out["source_row"]], held_out["recommended_price"])


def covers(metrics, gain):
    return metrics["gain"]["low"] < gain < metrics["gain"]["high"]


@pytest.mark.xdist_group("aisles")
class TestCompetingItemsInAChain:
    @pytest.fixture(scope="class")
    def shop(self, tmp_path_factory):
        """Each store is a segment, and head office wants one price for both."""
        market, log = generated("shop", 6500)
        (past, coming), folder = split_last(log.table, 4), tmp_path_factory.mktemp("aisles")
        columns, policy = log.columns | {"segment": "location"}, {"one_price_per": ["item", "date"]}
        run(folder, past, columns, policy)
        return market, past, coming, folder, PriceLearner.load(folder / "models/policy")

    def test_the_gain_counts_what_items_take_from_each_other(self, shop):
        market, past, coming, folder, learner = shop
        assert covers(learner.metrics_, held_out_gain(market, past, folder))
        assert learner.metrics_["cross_elasticity"] == pytest.approx(2.5 * 0.8, rel=0.2)
        assert "What items take from each other" in (folder / "reports/report.html").read_text()
        price = learner.recommend(coming)["recommended_price"]
        assert true_gain(market, coming, price) > max(learner.metrics_["gain"]["low"], 0)

    def test_a_group_has_one_price_whatever_the_order_and_the_batches(self, shop, monkeypatch):
        *_, coming, _, learner = shop
        price = learner.recommend(coming)["recommended_price"]
        monkeypatch.setattr(batches, "BATCH_ROWS", 10)
        shuffled = coming.sample(frac=1, random_state=0)
        assert learner.recommend(shuffled)["recommended_price"].sort_index().to_numpy() == pytest.approx(
            price, rel=0.005
        )
        explored = learner.recommend(shuffled, explore=0.1)["recommended_price"]
        for prices in (price, explored):
            assert prices.groupby([coming["item"], coming["date"]]).nunique().max() == 1
        assert learner.recommend(coming[:0]).empty

    def test_the_served_model_gives_the_same_prices(self, shop):
        *_, coming, _, learner = shop
        served = PricingModel(learner.policy_).predict(coming.drop(columns=["price", "sales"]))
        assert served["recommended_price"].equals(learner.recommend(coming)["recommended_price"])

    def test_a_row_alone_is_priced_for_its_absent_neighbours_too(self, shop):
        _, past, coming, _, learner = shop
        week = split_last(past, 1)[1].assign(date=coming["date"].min(), stock=10_000, display=False)
        week = week[week["location"] == week["location"].iloc[0]]
        pinned = week.assign(min_price=week["price"], max_price=week["price"])
        alone, beside = [], []
        for row in week.index[:20]:
            alone.append(learner.recommend(week.loc[[row]])["recommended_price"][row])
            shelf = pd.concat([week.loc[[row]], pinned.drop(row)])
            beside.append(learner.recommend(shelf)["recommended_price"][row])
        # A row alone must guess how its neighbours are selling, so single prices scatter.
        assert np.mean(np.log(alone) - np.log(beside)) == pytest.approx(0, abs=0.08)

    def test_history_brings_the_forecast_up_to_date_with_no_refit(self, shop, tmp_path):
        market, _, coming, folder, learner = shop
        sold, week = split_last(coming, 1)
        truth = market.mean_demand(week, week["price"].to_numpy())
        stale, fresh = (learner.demand(week, week["price"], history=rows)["demand"] for rows in (None, sold))
        assert np.log(fresh / truth).std() < np.log(stale / truth).std()
        busy = sold.assign(sales=2 * sold["sales"], stock=2 * sold["stock"])
        assert (learner.demand(week, week["price"], history=busy)["demand"] / fresh).median() > 1.15
        sold.to_csv(tmp_path / "sold.csv", index=False)
        week.to_parquet(tmp_path / "week.parquet")
        files = (
            tmp_path / "week.parquet",
            "--history",
            tmp_path / "sold.csv",
            "--out",
            tmp_path / "out.parquet",
        )
        assert f"{len(sold)} used" in in_process("recommend", folder / "models/policy", *files)
        expected = learner.recommend(week, history=sold)["expected_sales"].to_numpy()
        assert pd.read_parquet(tmp_path / "out.parquet")["expected_sales"].to_numpy() == pytest.approx(
            expected
        )
        with pytest.raises(InputError, match="keeps no history"):
            PriceLearner.load(ROOT / "tests/fixtures/format-1/policy").recommend(week, history=sold)

    def test_a_revenue_floor_is_met_or_said_to_be_out_of_reach(self, shop, tmp_path):
        market, _, coming, folder, free = shop
        gross, out = coming.assign(unit_cost=0, stockout_cost=0), shutil.copytree(folder, tmp_path / "out")

        def revenue(price):
            return (
                market.expected_profit(gross, price).sum()
                / market.expected_profit(gross, coming["price"]).sum()
            )

        unbound = revenue(free.recommend(coming)["recommended_price"])
        rules = {"one_price_per": ["item", "date"], "min_revenue": 1.06 * unbound}
        config = Config(policy=FREE | UNTRAINED | rules)
        run_and_publish(between("policy", "report"), config, out)
        learner = PriceLearner.load(out / "models/policy")
        met = learner.recommend(coming)
        assert revenue(met["recommended_price"]) / unbound == pytest.approx(1.06, abs=0.04)
        assert not met["reason"].str.contains("min_revenue cannot be reached").any()
        assert "Profit and revenue" in (out / "reports/report.html").read_text()

        learner.policy_ = learner.policy_.under(config.policy.model_copy(update={"min_revenue": 5 * unbound}))
        nearest = learner.recommend(coming)
        assert revenue(nearest["recommended_price"]) / unbound > 1.08
        assert nearest["reason"].str.contains("min_revenue cannot be reached").all()

    def test_a_price_group_changed_after_reading_is_refused(self, shop, tmp_path):
        with pytest.raises(InputError, match="has changed since the log was read"):
            run_and_publish(["policy"], Config(), shutil.copytree(shop[3], tmp_path / "out"))


def test_borrowed_sales_are_no_gain():
    market, log = generated("stockpiling", 6500)
    found = judged(log.table, log.columns, UNTRAINED)
    metrics, gain = found.metrics, true_gain(market, found.rows, found.prices[found.chosen])
    assert metrics["elasticity"] - metrics["lasting_elasticity"] == pytest.approx(-1.4, abs=0.3)
    assert gain > 0
    assert covers(metrics, gain)


def test_prices_that_follow_recent_sales_do_not_hide_the_elasticity():
    market, log = generated("reacting", 6500)
    found = judged(log.table, log.columns, UNTRAINED)
    metrics, gain = found.metrics, true_gain(market, found.rows, found.prices[found.chosen])
    assert metrics["elasticity"] == pytest.approx(-log.table["true_elasticity"].median(), abs=0.45)
    assert gain > 0
    assert covers(metrics, gain)


def test_a_new_season_is_cleared_for_more_and_never_marked_up(tmp_path):
    _, log = generated("clearance", 4000)
    rng = np.random.default_rng(0)
    styles, shown = clearance.buy(rng, 1500, season=6), []
    styles[:20].to_parquet(coming := tmp_path / "next.parquet")
    run(tmp_path, log.table, log.columns, {"markdowns_only": True}, str(coming))
    learner = PriceLearner.load(tmp_path / "models/policy")

    def choose(week):
        sold = None
        if shown:
            before = shown[-1]
            left = before["item"].map(week.set_index("item")["stock"]).fillna(0)
            sold = before.assign(price=before["recommended_price"], sales=before["stock"] - left)
        shown.append(learner.recommend(week, history=sold))
        return shown[-1]["recommended_price"].to_numpy()

    ours, habit = (clearance.sell(rng, styles, rule) for rule in (choose, clearance.calendar_markdowns(rng)))
    gain = np.subtract(*(((rows["price"] - rows["salvage"]) * rows["sales"]).sum() for rows in (ours, habit)))
    assert gain > 0
    assert learner.metrics_["gain"]["low"] < gain / len(habit) < learner.metrics_["gain"]["high"]
    assert ours.groupby("item")["price"].diff().max() <= 0
    through = shown[0]["expected_sell_through"] @ styles["stock"]
    assert through == pytest.approx(ours["sales"].sum(), rel=0.06)
    assert (shown[0]["planned_prices"].str.count(">") == 9).all()
    weeks = pd.concat(
        styles[:50].assign(date=styles["date"] + pd.Timedelta(weeks=k), stock=styles["stock"] // 3**k)
        for k in range(3)
    )
    assert learner.recommend(weeks).groupby("item")["recommended_price"].diff().max() <= 0
    late = learner.recommend(styles[:1].assign(date=styles["sell_by"] + pd.Timedelta(days=1)))
    assert "after the sell-by date" in late["reason"].item()
    assert "Markdown plans" in (tmp_path / "reports/report.html").read_text()
    check_a_trial_of_the_season(learner, styles[:150], ours, rng)


def check_a_trial_of_the_season(learner, styles, ours, rng):
    """Styles leave the table as they sell out, sooner in one arm, and the others keep their arms."""
    weeks = []

    def choose(week):
        weeks.append(learner.recommend(week, control=0.5))
        return weeks[-1]["recommended_price"].to_numpy()

    sales = clearance.sell(rng, styles, choose)["sales"]
    trial = pd.concat(weeks, ignore_index=True).assign(sales=sales)
    full_price = clearance.sell(rng, styles, lambda week: week["reference_price"].to_numpy())
    seasons = ours[ours["item"].isin(styles["item"])], full_price
    gain = np.subtract(*((rows["price"] - rows["salvage"]) @ rows["sales"] for rows in seasons))
    result, early = learner.verify(trial), learner.verify(trial[: 2 * len(styles)])
    assert (result["verdict"], result["warnings"]) == ("confirmed", [])
    assert result["gain"]["low"] < gain / len(trial) < result["gain"]["high"]
    assert early["verdict"] == "inconclusive"
    assert "season is not over" in early["warnings"][0]


@pytest.mark.parametrize(
    ("source", "check", "key"),
    [("category", "Competing items", "category"), ("clearance", "Stock runs down", "sell_by")],
)
def test_a_tie_that_is_not_named_blocks_adoption_and_names_its_key(source, check, key):
    _, log = generated(source, 3500)
    columns = {
        role: name for role, name in log.columns.items() if role not in ("category", "sell_by", "salvage")
    }
    found = judged(log.table, columns, UNTRAINED)
    assert (found.metrics["verdict"], found.checks[check].status) == ("inconclusive", "fail")
    assert f"`columns.{key}`" in found.checks[check].advice
