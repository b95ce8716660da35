"""A written report, taken apart as its reader would."""

import base64
import html
import io
import re

import pandas as pd

import markovstate as ms


def text_of(markup):
    bare = re.sub(r"<style>.*</style>|<pre.*</pre>|<[^>]+>", " ", markup, flags=re.S)
    return " ".join(html.unescape(bare).split())


class Written:
    def __init__(self, folder, source, **options):
        path = ms.write_report(source, folder / "report.html", **options)
        self.markup = path.read_text(encoding="utf-8")
        self.words = text_of(self.markup)
        self.first_screen = text_of(self.markup.partition("<nav")[0])
        self.code = html.unescape(re.search(r"<pre[^>]*>(.*)</pre>", self.markup, re.S)[1])
        links = re.findall(r'download="(.*?)\.csv" href="data:[^,]*,(.*?)"', self.markup)
        self.files = {name: base64.b64decode(data).decode("utf-8-sig") for name, data in links}
        assert len(links) == self.markup.count("<table>")
        assert not re.search(r"\b(nan|NaN|inf|None)\b|[{}]", self.words)
        assert not re.search(r' d="[^"]*(nan|inf)|<script|https?:', self.markup)

    def table(self, start, **options):
        (name,) = [name for name in self.files if name.startswith(start)]
        return pd.read_csv(io.StringIO(self.files[name]), **options)

    def run(self, **given):
        exec(self.code, given)
        return given
