"""Hovering, zooming and clicking, in a real browser; and what is exported."""

import re
import struct

import pandas as pd
import pytest
from defusedxml import ElementTree

from testbed.results.runs import read_run
from tests.report.samples import HOSTILE_NAME, command


@pytest.fixture(scope="module")
def compared(stored, tmp_path_factory):
    out = tmp_path_factory.mktemp("compared")
    assert command("compare", stored("weak"), stored("strong"), stored("eventful"), "--out", out)[0] == 0
    return out


def ticks(page, chart):
    return page.locator(f"#{chart} .role-axis-label text").all_text_contents()


def point_at(page, mark):
    mark.scroll_into_view_if_needed()
    box = mark.bounding_box()
    page.mouse.move(*(at := (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)))
    return at


def test_a_comparison_can_be_hovered_over_zoomed_and_thinned_out(browsing, compared, stored):
    with browsing(compared) as page:
        assert page.locator("#tradeoff").bounding_box()["y"] < page.locator("nav").bounding_box()["y"]
        titles = " ".join(page.locator("#tradeoff .role-title").all_text_contents())
        assert all(
            word in titles for word in ("wait", "rounds", "messages", "bytes", "subopt", "overbooked", "dropped")
        )
        point_at(page, page.locator("#tradeoff .mark-rect.role-mark path").nth(2))
        p50 = read_run(stored("eventful")).summary["setup_ms"]["p50"]
        assert f"run: {HOSTILE_NAME}\nfigure: setup p50 (ms, modelled)\nvalue: {p50:.6g}" in page.inner_text("#tooltip")

        point_at(page, page.locator("#latency .mark-symbol.role-mark path").nth(3))
        before, scrolled = ticks(page, "latency"), page.evaluate("scrollY")
        page.keyboard.down("Control")
        page.mouse.wheel(0, -900)
        page.keyboard.up("Control")
        page.wait_for_timeout(200)
        assert (ticks(page, "latency") != before, page.evaluate("scrollY")) == (True, scrolled)

        lines = page.locator("#latency .mark-line path")
        page.locator("#latency button", has_text="strong").click()
        page.wait_for_timeout(100)
        assert lines.count() == 2 * 2
        page.locator("#latency_against_suboptimality select").first.select_option(label="sync bytes")
        page.wait_for_selector("#latency_against_suboptimality .role-axis-title >> text=sync bytes")


def test_the_timeline_drives_the_network_and_shows_a_bad_path_beside_the_best(browsing, copy):
    run = read_run(folder := copy("eventful"))
    assert command("report", folder)[0] == 0
    with browsing(folder) as page:
        failed = page.locator('#network line[stroke-dasharray="4,3"]')
        assert failed.count() == 0
        link_down = page.locator('#timeline .mark-rect.role-mark path[fill="#E69F00"]').nth(1)
        link_down.scroll_into_view_if_needed()
        box = link_down.bounding_box()
        page.mouse.click(box["x"] + 0.7 * box["width"], box["y"] + 2)
        failed.wait_for(state="attached")
        assert 2 < float(page.inner_text("#network output").removesuffix(" s")) < 2.5

        page.mouse.click(*point_at(page, page.locator('#timeline .mark-symbol path[fill="#CC79A7"]').first))
        said = re.match(r"Request (\d+), .* took (\S+) \(red\).* was (\S+),", page.inner_text("#network .says"))
        taken, best = said[2].split("-"), said[3].split("-")
        assert taken == run.requests.path[int(said[1])].split() != best
        for colour, path in (("#D55E00", taken), ("#009E73", best)):
            page.locator(f'#network line[stroke="{colour}"]').first.wait_for(state="attached")
            assert page.locator(f'#network line[stroke="{colour}"]').count() == len(path) - 1


def test_the_text_and_tables_read_without_scripts(browsing, compared):
    with browsing(compared, scripts=False) as page:
        assert page.locator("#figures td", has_text="sync messages").is_visible()
        assert "median setup time" in page.inner_text(".answer")


def test_exports_have_the_chosen_figures_and_width_and_their_data(compared, stored, tmp_path):
    options = "--width", "column", "--figures", "sync.rounds,suboptimality_pct.p99", "--plot", "sync.bytes,flows.live"
    assert command("report", compared, "--export", tmp_path, *options)[0] == 0
    data = pd.read_csv(tmp_path / "tradeoff.csv").set_index(["figure", "run"])["value"]
    assert data["sync rounds", "weak"] == read_run(stored("weak")).summary["sync"]["rounds"]
    assert (len(data), f"'{HOSTILE_NAME}" in data["sync rounds"]) == (6, True)
    picture = ElementTree.parse(tmp_path / "latency_against_suboptimality.svg").getroot()
    assert picture.get("width") == "3.4in"
    assert {"sync bytes", "live flows"} <= set(picture.itertext())
    # Drawn for that width, and not shrunk to it: the type stays near 8 pt.
    assert 12 * 3.4 * 72 / float(picture.get("viewBox").split()[2]) == pytest.approx(8, abs=0.3)
    assert struct.unpack_from("!I", (tmp_path / "tradeoff.png").read_bytes(), 16) == (1020,)
    assert b"/MediaBox [0 0 244.8 " in (tmp_path / "tradeoff.pdf").read_bytes()
    assert "did you mean 'sync.rounds'" in command("report", compared, "--figures", "sync.round")[1]
    assert "none of these runs has" in command("report", compared, "--figures", "imbalance.mean")[1]


@pytest.mark.parametrize(("expect", "shown"), [("{}", False), ("{setup_p99: 30ms}", True)])
def test_a_target_is_drawn_only_if_the_scenario_sets_one(copy, expect, shown):
    scenario = (folder := copy("weak")) / "scenario.yaml"
    scenario.write_text(scenario.read_text().replace("expect: {}", f"expect: {expect}"))
    assert command("report", folder)[0] == 0
    assert ("expected at most" in (folder / "report.html").read_text()) == shown
