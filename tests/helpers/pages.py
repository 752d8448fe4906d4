"""Runs that are written by hand, and their reports as text."""

import base64
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser

import numpy as np

from helpers.bench import make_program, sine_step
from rigctl.record.reader import open_run
from rigctl.record.writer import Entry, RunWriter, new_about
from rigctl.rows import MethodLife, Summary
from rigctl.views.report.page import write_report


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.figures, self._words = [], [], {}, []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self._words)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append(tag)
        self.links += [attributes[key] for key in ("src", "srcset", "href") if key in attributes]
        if tag == "figure":
            self._figure = attributes["data-name"]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attributes["src"].partition(",")[2]))
            self.figures[self._figure] = " ".join(svg.itertext())

    def handle_data(self, data):
        if self.lasttag not in ("style", "script"):
            self._words.append(data)


def report(record, folder):
    write_report(record, folder / "report.html")
    return Page(folder / "report.html")


def written(folder, points, events=(), program=None, entry=None, about=None, **summary):
    """A run that holds just these points, and what else is given for its last `Entry`."""
    program = program or make_program(folder, sine_step())
    lives = (MethodLife("swt", 0.0, 0.0, 100.0, np.inf),) if program.material else ()
    reversals = int(np.count_nonzero(points["step"]))
    counted = np.isin(points["step"], [0, *program.uncounted_steps], invert=True).sum()
    counts = {"reversals": reversals, "cycles": counted / 2, "step": len(program.steps)}
    summary = Summary(**{"simulated": False, "lives": lives} | counts | summary)
    with RunWriter(folder / "run") as writer:
        writer.create(new_about(rig={"driver": "scpi"}, **about or {}), program, summary)
        writer.append(*(Entry(summary, part) for part in np.array_split(points, 3)))
        writer.append(Entry(summary, events=events, **entry or {}))
    return open_run(folder / "run")
