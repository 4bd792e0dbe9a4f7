import http.client
import json
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import kermack as km

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
pytestmark = pytest.mark.xdist_group("explorer")

TOWN = Path(__file__).parents[2] / "examples" / "town.csv"
HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def address():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        words = [sys.executable, "-m", "kermack", "explore", "--no-browser", "--port", str(port)]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
            try:
                found = next(
                    word for word in server.stdout.readline().split() if word.startswith("http")
                )
                assert urlsplit(found).port != port
                yield found
            finally:
                server.terminate()


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, address):
    """The explorer, watched for console errors, dialogs and requests to anywhere else."""
    context, faults = browser.new_context(), []
    expect.set_options(timeout=90_000)
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("dialog", lambda dialog: faults.append(dialog.message))
    own = (address, "data:", "blob:", "file:")
    context.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    opened = context.new_page()
    opened.goto(address)
    expect(opened.locator("#counts .legend")).to_contain_text("in_bed")
    yield opened
    context.close()
    assert faults == []


def r0(page):
    return page.locator("#figures .value").first


def test_a_slider_moves_the_figures_and_a_pinned_run_stays(page):
    expect(r0(page)).to_have_text("2.8")
    page.get_by_role("button", name="Pin this run").click()
    for _ in range(4):
        page.get_by_label("beta slider").press("ArrowRight")
    expect(page.get_by_label("beta", exact=True)).to_have_value("1.5")
    expect(r0(page)).to_have_text("3")
    assert page.evaluate("course.data.filter((trace) => trace.line?.dash === 'dot').length") == 3
    for mode, flag in (("Discrete", "--dynamics discrete"), ("Stochastic", "--dynamics gillespie")):
        page.get_by_label("Runs as").select_option(label=mode)
        expect(page.locator("#command")).to_contain_text(flag)


def test_a_broken_model_shows_its_line_and_mends(page):
    page.get_by_text("Edit the text").click()
    page.get_by_label("Model text").fill("S -> I at beta * S * I / N\nI -> R at gamma * * I")
    expect(page.locator("#model-error")).to_contain_text("line 2")
    expect(page.locator("#lines mark")).to_have_text("2")
    page.get_by_label("Model text").fill("S -> I at beta * S * I / N\nI -> R at 2 * gamma * I")
    expect(r0(page)).to_have_text("1.4")
    expect(page.locator("#model-error")).to_be_hidden()
    for name in km.models():
        page.get_by_label("Built-in").select_option(name)
        expect(page.locator("#command")).to_contain_text(f"simulate {name} ")


def test_a_file_is_uploaded_fitted_and_reported(page, tmp_path):
    rows = km.read("boarding-school").table.to_numpy()
    path = tmp_path / "it's $HOME.csv"
    path.write_text(f"Tag;{HOSTILE}\n" + "".join(f"{day};{count},0\n" for day, count in rows))
    page.get_by_label("Drop a file here").set_input_files(path)
    expect(page.locator("#counts .legend")).to_contain_text(HOSTILE)
    expect(page.get_by_role("button", name="Fit", exact=True)).to_be_disabled()
    page.get_by_label("The counts are").select_option("prevalence")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#estimates")).to_contain_text("2.78 to 3.77")
    expect(page.get_by_label("beta", exact=True)).to_have_value("1.726")
    expect(page.locator("#command")).to_contain_text("kermack fit")
    words = shlex.split(page.locator("#command").inner_text())
    copied = subprocess.run(
        [sys.executable, "-m", *words], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "2.78 to 3.77" in copied.stdout
    for what in ("table", "model", "report"):
        with page.expect_download(timeout=90_000) as download:
            page.get_by_role("button", name=f"Download {what}").click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    assert km.analyze(tmp_path / "kermack.model").to_dict()["R0"] == pytest.approx(3.2197, abs=1e-3)
    assert (tmp_path / "table.csv").read_text().startswith("time,S,I,R")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".lead")).to_contain_text("This fit is sound")
    expect(page.locator("main")).to_contain_text(HOSTILE)
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")


def test_a_late_reply_never_overwrites_a_newer_one(page):
    held = []
    page.route("**/api/controls", lambda route: route.continue_() if held else held.append(route))
    page.get_by_label("Built-in").select_option("seir")
    page.get_by_label("Built-in").select_option("sird")
    expect(page.get_by_label("mu slider")).to_be_visible()
    with page.expect_response("**/api/controls"):
        held[0].continue_()
    page.get_by_label("mu", exact=True).fill("0.1")
    expect(page.locator("#command")).to_contain_text("simulate sird beta=0.6 gamma=0.2 mu=0.1")


def test_the_page_works_on_after_errors(page):
    page.get_by_label("Drop a file here").set_input_files(
        {"name": "big.csv", "mimeType": "text/csv", "buffer": bytes(10_000_001)}
    )
    expect(page.locator("#data-error")).to_contain_text("10 MB")
    page.get_by_label("I", exact=True).fill("5000")
    expect(page.locator("#error")).to_contain_text("more people")
    page.get_by_label("I", exact=True).fill("5")
    expect(page.locator("#error")).to_be_hidden()


def ask(address, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=200)
    connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def test_the_server_answers_only_its_own_page_and_takes_no_path(address, tmp_path):
    assert urlsplit(address).hostname == "127.0.0.1"
    assert ask(address, "/", Host="example.org")[0] == 403
    assert ask(address, "/api/controls", {"text": "sir"}, Origin="http://example.org")[0] == 403
    assert ask(address, "/..%2Fserver.py")[0] == 404
    (tmp_path / "own.model").write_text("Secret -> B at Secret")
    answer = ask(address, "/api/controls", {"text": str(tmp_path / "own.model")})[1]
    assert "error" in answer and "Secret" not in answer
    assert "error" in ask(address, "/api/run", ["nonsense"])[1]


def test_work_beyond_the_cap_is_stopped_and_the_next_request_is_answered(monkeypatch):
    from kermack.explorer import worker

    own, request = (
        worker.Worker(),
        {
            "text": km.models()["sis"],
            "values": {"N": 2e4, "beta": 2, "gamma": 1},
            "span": 2e4,
            "dynamics": "ode",
        },
    )
    try:
        monkeypatch.setattr(worker, "MOST_SECONDS", 0.5)
        assert b"was stopped" in own.ask("run", request | {"dynamics": "stochastic"})
        monkeypatch.undo()
        assert b"curves" in own.ask("run", request)
    finally:
        own.close()


def test_a_seed_that_nobody_gave_is_ticked_to_be_fitted(page):
    expect(page.get_by_label("Fit I", exact=True)).not_to_be_checked()
    page.get_by_text("Edit the text").click()
    page.locator("#text").fill("S -> Ill at beta * S * Ill / N\nIll -> R at gamma * Ill")
    expect(page.get_by_label("Fit Ill", exact=True)).to_be_checked()
    expect(page.get_by_label("Fit R", exact=True)).not_to_be_checked()


def test_the_favoured_explanation_is_taken_and_forecast(page):
    page.get_by_label("Drop a file here").set_input_files(TOWN)
    expect(page.locator("#facts")).to_contain_text("town.csv")
    page.get_by_label("The counts are").select_option("incidence")
    page.get_by_label("N", exact=True).fill("38000")
    page.get_by_label("gamma", exact=True).fill("0.142857")
    page.get_by_label("Fit gamma").uncheck()
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#verdict")).to_contain_text("This fit fails: under-reporting")
    page.get_by_role("button", name="Take the favoured").click()
    expect(page.get_by_label("Fit reported")).to_be_checked()
    assert float(page.get_by_label("reported", exact=True).input_value()) == pytest.approx(
        0.4, abs=0.03
    )
    page.get_by_role("button", name="Forecast").click()
    expect(page.locator("#counts .legend")).to_contain_text("95% forecast")
    page.get_by_role("button", name="Clear the data").click()
    expect(page.locator("#counts")).to_be_hidden()


def test_an_intervention_moves_while_the_chart_stays_in_view(page):
    page.set_viewport_size({"width": 390, "height": 700})
    page.get_by_label("An intervention").check()
    page.get_by_label("from", exact=True).fill("3")
    page.get_by_label("strength", exact=True).fill("0.75")
    expect(page.locator("#command")).to_contain_text("'beta=1.4, 0.35 from 3'")
    expect(page.locator("#course")).to_be_in_viewport(ratio=0.99)


def test_a_report_cuts_no_number(page, tmp_path):
    outcomes = {f"beds_in_ward_{k}": f"peak({k} * I)" for k in range(1, 7)}
    scenario = {"a long name for a rather ordinary scenario": "beta = 0.7 * beta"}
    fit = km.fit("sir", "boarding-school", N=763, I=1, prevalence="in_bed", no_verdict=True)
    for count in (0, 2, 6):
        found = km.scenarios(fit, scenario=scenario, outcome=dict(list(outcomes.items())[:count]))
        km.report(found, tmp_path / "report.html", title="<b>Ward</b>")
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator("h1")).to_have_text("<b>Ward</b>")
        for width in (320, 390, 600, 768, 1920):
            page.set_viewport_size({"width": width, "height": 800})
            tables = "[...document.querySelectorAll('.table')]"
            assert page.evaluate(f"{tables}.every((t) => t.scrollWidth <= t.clientWidth)"), width
