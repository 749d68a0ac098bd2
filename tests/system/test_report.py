"""The report in headless Chromium."""

import json
import shlex

import numpy as np
import pytest

HOSTILE = "</script><img src=x onerror=alert(1)> @data@ <!--"


def datasets(page, section):
    script = "all => all.map(canvas => Chart.getChart(canvas).data.datasets.map(set => ({...set})))"
    return page.locator(f"{section} canvas").evaluate_all(script)


def test_every_figure_shows_the_runs_and_its_command_repeats_one(rollmark, tmp_path, visit):
    agents = f"lqr,q-learning,{rollmark.entry(HOSTILE, 'pi2', rollouts=10)}"
    bench = ["bench", "double-integrator", "cliff-walk", "--agents", agents, "--seeds", 2]
    runs = rollmark.lines(*bench, "--budget", 20000, "--robustness")
    board = rollmark.json("board", "results")
    page = visit(tmp_path / "results/report.html")

    ((points, intervals),) = datasets(page, "#ranking")
    assert points["data"] == [agent["iqm"] for agent in board["agents"]]
    assert intervals["data"] == [agent["iqm_interval"] for agent in board["agents"]]
    assert page.locator("#heat tbody tr", has_text="lqr").locator("td").all_inner_texts() == [
        "n/a",
        "1.00",
    ]
    assert page.locator("#improvement .heat button").count() == 6
    assert list(map(len, datasets(page, "#profiles"))) == [3, 3]

    page.select_option("#learning select", label="double-integrator")
    mine = [run for run in runs if run["label"] == HOSTILE and run["task"] == "double-integrator"]
    for chart, key in zip(datasets(page, "#learning"), ["steps", "seconds"], strict=True):
        (last,) = (each["data"][-1] for each in chart if each["label"] == HOSTILE)
        assert last["x"] == max(run["curve"][key][-1] for run in mine)
        assert last["y"] == pytest.approx(
            np.mean([run["curve"]["scores"][-1] for run in mine]), abs=1e-4
        )
    (delay,) = (each["data"] for each in datasets(page, "#robustness")[4] if each["label"] == "lqr")
    expected = runs[0]["robustness"]["axes"]["delay"]["scores"]
    assert [point["y"] for point in delay[1:]] == pytest.approx(expected, abs=1e-4)
    assert page.locator("img").evaluate_all("all => all.map(image => image.naturalWidth)") == [320]

    assert page.locator("section details").count() == 6
    page.get_by_title(f"{HOSTILE} on double-integrator").click()
    command = shlex.split(
        page.locator("#heat details tbody tr").nth(1).locator("td").last.inner_text()
    )
    again = rollmark.json(*command[1:], "--out", "again")
    assert [again[key] for key in ("label", "digest", "robustness")] == [
        mine[1][key] for key in ("label", "digest", "robustness")
    ]
    assert (
        "12 of 12 runs are already"
        in rollmark(*shlex.split(page.inner_text("footer pre"))[1:]).stderr
    )


def test_twenty_five_agents_on_a_phone_and_in_the_dark(rollmark, tmp_path, visit):
    random = np.random.default_rng(0)
    with open(tmp_path / "runs.jsonl", "w") as file:
        for agent, task, seed in np.ndindex(25, 8, 3):
            score = float(np.clip(agent / 24 + random.normal(0, 0.15), 0, 2))
            k = np.arange(2, 7)
            lists = {"steps": 10**k, "seconds": 10**k / 1e4, "scores": score * k / 6}
            curve = {key: values.tolist() for key, values in lists.items()}
            names = {"agent": f"agent-with-a-long-name-{agent}", "task": f"task-{task}"}
            print(json.dumps(names | {"seed": seed, "score": score, "curve": curve}), file=file)
    rollmark("board", "runs.jsonl", "--html", "report.html")

    light, dark = visit(tmp_path / "report.html"), visit(tmp_path / "report.html", 375, "dark")
    assert dark.evaluate("document.documentElement.scrollWidth") <= 375
    paper = "getComputedStyle(document.body).backgroundColor.match(/\\d+/g).map(Number)"
    assert max(dark.evaluate(paper)) < 50 < 200 < min(light.evaluate(paper))
    assert dark.evaluate("Chart.defaults.color") != light.evaluate("Chart.defaults.color")
    assert (
        dark.evaluate("Chart.getChart(document.querySelector('canvas')).scales.y.ticks.length")
        == 25
    )

    for box in dark.locator("#chosen input").all()[6:9]:
        box.check()
    marked = [each for each in datasets(dark, "#profiles")[0] if "pointStyle" in each]
    assert len({(each["pointStyle"], str(each["borderDash"])) for each in marked}) == 9, (
        "without colour"
    )


def test_returns_stand_beside_the_quoted_ones(rollmark, tmp_path, visit):
    rows = [f"theirs,cheetah-run,0,{step},{step / 2000}" for step in (500_000, 1_000_000)]
    (tmp_path / "paper.csv").write_text("\n".join(["method,env,seed,step,return", *rows]))
    board = rollmark.json("board", "paper.csv", "--html", "paper.html")
    page = visit(tmp_path / "paper.html")
    titles = page.locator("#returns thead th").all_inner_texts()
    values = page.locator("#returns tbody tr").first.locator("th, td").all_inner_texts()
    shown = dict(zip(titles, values, strict=True))
    assert (shown["theirs"], shown["quoted: TD-MPC2"]) == ("500", "844")
    assert page.locator("#quoted tbody tr").count() == len(board["quoted"]) == 7
    assert "denisyarats/pytorch_sac" in page.locator("#quoted").inner_text()
    assert page.locator("#ranking .scroll tbody tr").first.inner_text().startswith("theirs")


def test_an_abridged_run_does_not_pull_the_curves_down(rollmark, tmp_path, visit):
    whole = rollmark.json("run", "pi2", "double-integrator", "--budget", 20000, "--robustness")
    sweep = whole["robustness"] | {"axes": {}}
    abridged = whole | {"seed": 1, "abridged": True, "curve": None, "robustness": sweep}
    (tmp_path / "runs.json").write_text(json.dumps([whole, abridged]))
    rollmark("board", "runs.json", "--html", "report.html")
    page = visit(tmp_path / "report.html")
    (learning,) = datasets(page, "#learning")[0]
    assert learning["data"][-1]["y"] == pytest.approx(whole["score"], abs=1e-4)
    (delay,) = datasets(page, "#robustness")[4]
    expected = whole["robustness"]["axes"]["delay"]["scores"]
    assert [point["y"] for point in delay["data"][1:]] == pytest.approx(expected, abs=1e-4)
