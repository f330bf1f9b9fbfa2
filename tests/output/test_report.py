"""The HTML report, in a real browser."""

import shutil

import numpy as np
import pytest
import scipy.sparse as sp
from plans import HOSTILE, POINTS, firm, solved_cases

import opt_core as oc


@pytest.fixture(scope="module")
def browser():
    driver = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    with driver.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report, which must raise no error and ask for nothing."""
    page, faults = browser.new_page(viewport={"width": 1300, "height": 1000}, offline=True), []
    path = tmp_path / "plan.html"
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))

    def opened(result, **options):
        result.report(path, **options)
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert not faults


def cells(page, table, column):
    return page.locator(f"#table-{table} tbody td:nth-child({column})").all_text_contents()


def find(page, colour):
    """Where in the window the map has this colour, on average, and on how many pixels."""
    return page.evaluate(
        """(colour) => {
            const canvas = document.querySelector("canvas"), box = canvas.getBoundingClientRect();
            const { width, height } = canvas;
            const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
            let x = 0, y = 0, count = 0;
            for (let k = 0; k < data.length; k += 4) {
                if (colour.some((part, c) => Math.abs(data[k + c] - part) > 12)) continue;
                x += (k / 4) % canvas.width, y += Math.floor(k / 4 / canvas.width), count++;
            }
            const scale = box.width / canvas.width / count;
            return [box.left + x * scale, box.top + y * scale, count];
        }""",
        colour,
    )


SOURCE, DEPOT = [224, 132, 74], [65, 166, 138]  # as they look on land


def tip_at(page, x, y):
    page.mouse.move(x, y)
    return page.locator("#tip").inner_text().split() if page.locator("#tip").is_visible() else None


def test_the_headline_and_the_charts(opened):
    result = oc.solve(firm(demand={"Metz": [10, 70]}, lead_time=0, storage_max={"Lyon": 25}))
    page = opened(result)
    assert page.locator(".figures .value").first.inner_text() == f"{result.cost:g}"
    assert page.locator("#map").count() == 0
    assert result.stock.sum() > 0
    page.locator("#stock .period").first.hover()
    assert page.locator("#tip").inner_text().split() == ["May", "Lyon", f"{result.stock[0, 0]:g}"]


def test_the_diagram(opened):
    page = opened(oc.solve(firm()))
    labels = page.locator("#diagram .bar text")
    plain = str.maketrans("", "", "\u2068\u2069")
    assert [t.translate(plain) for t in labels.all_text_contents()] == [
        "Lyon 90",
        "Dijon 70",
        "Metz 90",
    ]
    heights = [
        float(bar.get_attribute("height")) for bar in page.locator("#diagram .bar rect").all()
    ]
    assert heights[1] / heights[0] == pytest.approx(70 / 90)
    page.locator("#diagram select").select_option(label="May")
    assert labels.first.text_content().translate(plain) == "Lyon 40"


def test_the_map_pans_zooms_and_tells(opened):
    page = opened(oc.solve(firm()), site_points=POINTS)
    lyon, dijon = (np.array(find(page, colour)[:2]) for colour in (SOURCE, DEPOT))
    assert dijon[1] < lyon[1]  # north is up
    assert tip_at(page, *lyon) == ["Lyon", "Production", "90"]
    words = "Lyon → Dijon Flow 70 by road 40 by barge 30 Cost per unit 1.571 Cost 110"
    assert tip_at(page, *(0.7 * lyon + 0.3 * dijon)) == words.split()

    page.mouse.move(*(start := np.add(lyon, [150, -30])))
    page.mouse.down()
    page.mouse.move(*np.add(start, [-60, -25]), steps=2)
    page.mouse.up()
    page.wait_for_function("() => !document.querySelector('canvas').style.transform")
    assert find(page, DEPOT)[:2] == pytest.approx(np.add(dijon, [-60, -25]), abs=2)
    page.get_by_label("Show all").click()
    page.mouse.move(*dijon)
    page.mouse.wheel(0, -100)
    page.evaluate("new Promise((done) => setTimeout(done, 300))")
    page.wait_for_function("() => !document.querySelector('canvas').style.transform")
    assert find(page, DEPOT)[:2] == pytest.approx(dijon, abs=2)
    assert find(page, SOURCE)[:2] == pytest.approx(dijon + (lyon - dijon) * np.exp(0.2), abs=3)

    page.locator("#map select").select_option(label="May")
    assert tip_at(page, *dijon + 1) == ["Dijon", "Arrivals", "10"]
    page.mouse.click(*dijon)
    assert "Only the flows of Dijon" in page.locator("#map").inner_text()


def test_tables_sort_and_search(opened):
    page = opened(oc.solve(firm()))
    assert cells(page, "flows", 6) == ["60", "30", "30", "20", "10", "10"]
    panel = page.locator("#table-flows")
    panel.get_by_role("button", name="total cost").click()
    assert cells(page, "flows", 8) == ["120", "60", "60", "30", "20", "10"]
    panel.get_by_role("button", name="period").click()
    assert cells(page, "flows", 4) == ["May"] * 3 + ["June"] * 3  # not by the alphabet
    panel.get_by_role("searchbox").fill("metz june")
    assert cells(page, "flows", 1) == ["Lyon", "Dijon"]
    page.get_by_role("tab", name="Depots").click()
    assert (panel.is_visible(), page.locator("#table-depots").is_visible()) == (False, True)


def test_a_baseline(opened):
    result = oc.solve(firm())
    page = opened(result, site_points=POINTS, baseline=[[0, 0, 10, 0, 0], [0, 0, 80, 0, 0]])
    saving = result.compare([[0, 0, 10, 0, 0], [0, 0, 80, 0, 0]]).saving
    assert page.locator(".figures .value").nth(1).inner_text() == f"{saving:g}"
    assert "breaks 1 limit" in page.locator(".caution").inner_text()
    assert cells(page, "broken_limits", 1) == ["production_max"]
    lyon, dijon = (np.array(find(page, colour)[:2]) for colour in (SOURCE, DEPOT))
    page.get_by_label("Show", exact=True).select_option(index=1)
    assert "+70" in tip_at(page, *(0.7 * lyon + 0.3 * dijon))


@pytest.mark.parametrize("located", [False, True])
def test_names_stay_text(opened, located):
    count = len(HOSTILE)
    network = oc.Network(
        [HOSTILE[0]] * (count - 1),
        HOSTILE[1:],
        1,
        sites=HOSTILE,
        modes=HOSTILE[1:],
        periods=HOSTILE,
        lane_max=1,
        tiers={HOSTILE[1]: {"production_max": {HOSTILE[0]: 99}}},
        demand=np.outer(np.arange(count) % 3, np.arange(count) > 0),
        shortage_cost=9,
        storage_max=1,
    )
    points = np.random.default_rng(0).uniform(40, 50, (count, 2)) if located else None
    page = opened(oc.solve(network), title=HOSTILE[0] + HOSTILE[5], site_points=points)
    for shape in page.locator(".bar rect, .period").all()[:12]:
        shape.hover(force=True)
    assert page.title().startswith(HOSTILE[0])
    assert page.evaluate("[window.hacked, document.images.length, document.scripts.length]") == [
        None,
        0,
        2,
    ]
    page.locator("#table-flows").get_by_role("button", name="period").click()
    assert set(cells(page, "flows", 2)) >= set(HOSTILE[1:5])
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_hundred_thousand_flows(opened):
    rng, n = np.random.default_rng(0), 100_000
    sources, home = rng.uniform([30, -120], [48, -75], (20, 2)), rng.integers(20, size=n)
    cost = sp.csr_array((np.ones(n), (home, np.arange(n))))
    result = oc.solve(oc.Problem(cost, np.arange(1, n + 1)))
    page = opened(
        result, source_points=sources, target_points=sources[home] + rng.normal(0, 1, (n, 2))
    )
    assert page.evaluate("document.querySelectorAll('*').length") < 3000
    assert cells(page, "flows", 3)[:2] == ["100,000", "99,999"]
    page.locator("#table-flows").get_by_role("button", name="flow").click()
    page.locator("#table-flows").get_by_role("button", name="Next").click()
    assert cells(page, "flows", 3)[0] == "21"
    assert "of 100,000 lines" in page.locator("#map").inner_text()


def test_on_paper_all_tables_show_and_no_controls(opened):
    page = opened(oc.solve(firm()), site_points=POINTS)
    page.set_viewport_size({"width": 690, "height": 1000})
    page.emulate_media(media="print")
    assert all(panel.is_visible() for panel in page.locator(".panel").all())
    assert not any(own.is_visible() for own in page.locator("input, nav, .zoom").all())
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.pdf().startswith(b"%PDF")


def test_any_plan_opens(opened):
    for given, result in solved_cases(oc.Network, 5, fixed=True):
        points = np.zeros((len(given["sites"]), 2)) if len(given["sites"]) % 2 else None
        assert opened(result, site_points=points).locator(".panel").count()
    assert opened(oc.solve(oc.Problem([[1]], [0]))).get_by_text("Nothing is shipped").count()
    with pytest.warns(oc.ConvergenceWarning):
        page = opened(oc.solve(oc.datasets.paper_1d(30), "gas2", max_iter=1))
    assert page.locator(".caution").inner_text().startswith("Stopped early")


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("plan.xlsx", {}, "must end in .html"),
        ("plan.html", {"title": 3}, "must be text"),
        ("plan.html", {"site_points": [[1, 2]]}, r"needs \(4, 2\)"),
    ],
)
def test_bad_arguments_write_nothing(tmp_path, path, options, message):
    with pytest.raises(oc.InputError, match=message):
        oc.solve(firm()).report(tmp_path / path, **options)
    assert not list(tmp_path.iterdir())


def test_a_report_needs_no_extra(python, tmp_path):
    python(f"""
        import sys
        sys.modules.update(dict.fromkeys(["pandas", "matplotlib", "mpl_toolkits.basemap_data"]))
        import opt_core as oc
        cost = oc.PointCost([[45, 5]], [[48, 2]], "haversine")
        oc.solve(oc.Problem(cost, [3])).report({str(tmp_path / "plan.html")!r})
    """)
    assert 'id="map"' in (tmp_path / "plan.html").read_text(encoding="utf-8")
