"""Taking a result away with its inputs, and bringing a scenario file back."""

from typing import Any

from dash import html

from epidash.errors import InputError
from epidash.figures.controls import controls_figure
from epidash.figures.dating import on_calendar
from epidash.figures.plan import states_figure
from epidash.scenario import read_scenario_file
from epidash.scenario.sources import FILE_BYTES
from epidash.web import widgets as ui
from epidash.web.export.report import report
from epidash.web.export.scripts import python_snippet, scenario_file
from epidash.web.export.spreadsheet import result_csv
from epidash.web.uploads import read_upload
from epidash.web.view import Change, Child, Children, Download, Page, View
from epidash.web.views.verdict import has_plan, verdict


def _saving(page: Page, ending: str, content: str, media_type: str) -> Change:
    """File names hold nothing that a user typed."""
    name = f"epidash-{page.model.name or 'model'}{ending}"
    return Change(download=Download(name, content, media_type), notice=f"Saved {name}")


def _plan_link(page: Page) -> str:
    return page.url(view=None, settings={})


def save_csv(page: Page, _: Any) -> Change:
    content = result_csv(page.scenario, page.search(), _plan_link(page))
    return _saving(page, ".csv", content, "text/csv")


def save_report(page: Page, _: Any) -> Change:
    content = report(page.scenario, page.search(), _plan_link(page))
    return _saving(page, "-report.html", content, "text/html")


def save_scenario(page: Page, _: Any) -> Change:
    return _saving(page, ".json", scenario_file(page.scenario), "application/json")


def save_python(page: Page, _: Any) -> Change:
    return _saving(page, ".py", python_snippet(page.scenario), "text/x-python")


def load_scenario(page: Page, payload: Any) -> Change:
    name, content = read_upload(payload, "scenario file", FILE_BYTES)
    try:
        scenario = read_scenario_file(content)
    except InputError as error:
        raise InputError(f"{name}, {error.field}", error.reason, error.line) from None
    return Change({"scenario": scenario.to_json()}, notice=f"Loaded {name}")


def inputs(page: Page) -> Children:
    def offer(title: str, words: str, *buttons: Children) -> Child:
        return ui.card(title, ui.note(words), ui.row(*buttons))

    offers = [
        offer(
            "Brief and report",
            "One printed page for whoever decides, and then the plots, checks and inputs.",
            ui.button("Download report", ui.action("export.report"), "primary"),
        ),
        offer(
            "Spreadsheet",
            "Every curve against time, below the outcomes and the inputs.",
            ui.button("Download CSV", ui.action("export.csv")),
        ),
        offer(
            "Scenario file",
            "The inputs alone. It loads back here and on the command line.",
            ui.button("Download scenario", ui.action("export.scenario")),
            ui.upload("export.load", "Load a file", FILE_BYTES, ".json,.toml,.txt"),
        ),
    ]
    return html.Div(offers, className="offers")


def outputs(page: Page) -> Children:
    result, model, snippet = page.search(), page.model, python_snippet(page.scenario)
    trusted = result["status"] == "optimal"
    plots = None
    if has_plan(result):
        caveat = "" if trusted else " (not an optimal plan)"
        states = on_calendar(page.scenario, states_figure(model, result))
        controls = on_calendar(page.scenario, controls_figure(model, result, switching=trusted))
        hint = ui.note("Every plot in every view has these SVG and PNG buttons.")
        plots = ui.grid(
            ui.plot("states", f"What happens{caveat}", states, hint, group="time"),
            ui.plot("controls", f"What to do{caveat}", controls, group="time"),
        )
    reachable: dict[str, Any] = {"tabIndex": 0, "role": "group", "aria-label": "Python code"}
    code = ui.card(
        "The same result in Python",
        html.Pre(snippet, id="snippet", **reachable),
        ui.row(
            ui.copy_button("Copy the code", snippet),
            ui.button("Download script", ui.action("export.python")),
        ),
    )
    return [None if trusted and has_plan(result) else verdict(result), plots, code]


VIEW = View(
    name="export",
    title="Export",
    section="Export",
    order=10,
    inputs=inputs,
    outputs=outputs,
    summary="Take the result away with its inputs, so that whoever receives it can get it again.",
    actions={
        "csv": save_csv,
        "report": save_report,
        "scenario": save_scenario,
        "python": save_python,
        "load": load_scenario,
    },
)
